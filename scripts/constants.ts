const CONSTANT = /^var ([A-Z][A-Z\d_]* = |\[[A-Z][A-Z\d_, ]*\] = )/gm;
const NUMBER = /^var ([A-Z][A-Z\d_]*) = (-?[\d.e]+);$/gm;
const IMPORT = /^import \{([^}]*)\} from "\.\/([^"]+)";/gm;

/**
 * The bundler turns every top-level `const` into a `var`, which V8 must load and check at each use, as it must anything
 * imported. So this declares constants as such again, and gives each chunk its own copy of those that are numbers.
 */
export function withConstants(chunks: Map<string, string>): Map<string, string> {
  const numbersIn = (code = ""): Map<string, string> =>
    new Map([...code.matchAll(NUMBER)].map(([, name, value]) => [name, value]));
  const numbers = new Map([...chunks].map(([name, code]) => [name, numbersIn(code)]));
  const copying = (statement: string, list: string, source: string): string => {
    const names = list.split(",").map((name) => name.trim());
    const copied = names.filter((name) => numbers.get(source)?.has(name));
    if (copied.length === 0) return statement;
    const kept = names.filter((name) => !copied.includes(name));
    const copies = copied.map((name) => `\nconst ${name} = ${numbers.get(source)!.get(name)};`);
    return `import { ${kept.join(", ")} } from "./${source}";${copies.join("")}`;
  };
  // The SDK's bundle is all others' code, in which a name in capitals need not be a constant.
  const rewritten = (name: string, code: string): string =>
    name === "sdk.js" ? code : code.replace(IMPORT, copying).replace(CONSTANT, "const $1");
  return new Map([...chunks].map(([name, code]) => [name, rewritten(name, code)]));
}
