// Writes the parts of an ODX file.

export interface OdxValue {
  name: string;
  /** The ID of its DATA-OBJECT-PROP or structure. */
  type: string;
  about?: string;
}

export function element(tag: string, content: string | number | (string | undefined)[], attributes = ""): string {
  return `<${tag}${attributes && ` ${attributes}`}>${[content].flat().join("")}</${tag}>`;
}

/** An element whose ID is its name. */
export function named(tag: string, name: string, content: (string | undefined)[]): string {
  return `${element(tag, [element("SHORT-NAME", name), ...content], `ID="${name}"`)}\n`;
}

export function codedType(bits: number, base = "A_UINT32"): string {
  return element(
    "DIAG-CODED-TYPE",
    element("BIT-LENGTH", bits),
    `BASE-DATA-TYPE="${base}" xsi:type="STANDARD-LENGTH-TYPE"`,
  );
}

function property(
  name: string,
  category: string,
  scales: string[],
  coded: string,
  physical: string,
  rest: (string | undefined)[] = [],
): string {
  const conversion = scales.length > 0 ? element("COMPU-INTERNAL-TO-PHYS", element("COMPU-SCALES", scales)) : undefined;
  const method = element("COMPU-METHOD", [element("CATEGORY", category), conversion]);
  return named("DATA-OBJECT-PROP", name, [method, coded, `<PHYSICAL-TYPE BASE-DATA-TYPE="${physical}"/>`, ...rest]);
}

function limits(low: number, high: number): string {
  return element("LOWER-LIMIT", low) + element("UPPER-LIMIT", high);
}

/** `valid` is in raw values, and `unit` is the ID of a UNIT. */
export function numberType(
  name: string,
  { bits, signed, factor = 1, offset = 0, unit, valid }: {
    bits: number;
    signed?: boolean;
    factor?: number;
    offset?: number;
    unit?: string;
    valid?: [number, number];
  },
): string {
  const numerator = element("COMPU-NUMERATOR", [offset, factor].map((term) => element("V", term)));
  const scale = element("COMPU-SCALE", element("COMPU-RATIONAL-COEFFS", numerator));
  return property(name, "LINEAR", [scale], codedType(bits, signed ? "A_INT32" : "A_UINT32"), "A_FLOAT64", [
    valid && element("INTERNAL-CONSTR", limits(...valid)),
    unit && `<UNIT-REF ID-REF="${unit}"/>`,
  ]);
}

export function labelType(name: string, bits: number, labels: Record<number, string>): string {
  const scales = Object.entries(labels).map(([raw, text]) =>
    element("COMPU-SCALE", [limits(Number(raw), Number(raw)), element("COMPU-CONST", element("VT", text))])
  );
  return property(name, "TEXTTABLE", scales, codedType(bits), "A_UNICODE2STRING");
}

export function textType(name: string, least: number, most: number): string {
  const attributes = 'BASE-DATA-TYPE="A_ASCIISTRING" TERMINATION="END-OF-PDU" xsi:type="MIN-MAX-LENGTH-TYPE"';
  const coded = element("DIAG-CODED-TYPE", [element("MAX-LENGTH", most), element("MIN-LENGTH", least)], attributes);
  return property(name, "IDENTICAL", [], coded, "A_UNICODE2STRING");
}

/** Constant bytes, and then values one after another. */
export function parameters(bytes: number[], values: OdxValue[] = []): string {
  const constants = bytes.map((byte, at) =>
    element("PARAM", [
      element("SHORT-NAME", `Byte${at}`),
      element("BYTE-POSITION", at),
      element("CODED-VALUE", byte),
      codedType(8),
    ], 'xsi:type="CODED-CONST"')
  );
  const others = values.map(({ name, type, about }) =>
    element(
      "PARAM",
      [element("SHORT-NAME", name), about && element("LONG-NAME", about), `<DOP-REF ID-REF="${type}"/>`],
      'xsi:type="VALUE"',
    )
  );
  return element("PARAMS", [...constants, ...others]);
}

export interface OdxService {
  name: string;
  about?: string;
  /** The PARAMS of its request, and of its positive response. */
  request: string;
  response: string;
}

/** The services of a layer, with their requests and responses. */
export function services(all: OdxService[]): string {
  const references = (name: string): string =>
    `<REQUEST-REF ID-REF="RQ_${name}"/><POS-RESPONSE-REFS><POS-RESPONSE-REF ID-REF="PR_${name}"/></POS-RESPONSE-REFS>`;
  return [
    element(
      "DIAG-COMMS",
      all.map(({ name, about }) =>
        named("DIAG-SERVICE", name, [about && element("LONG-NAME", about), references(name)])
      ),
    ),
    element("REQUESTS", all.map(({ name, request }) => named("REQUEST", `RQ_${name}`, [request]))),
    element("POS-RESPONSES", all.map(({ name, response }) => named("POS-RESPONSE", `PR_${name}`, [response]))),
  ].join("");
}

export function canIds(request: number, reply: number): string {
  const values = [
    0,
    "normal segmented 11-bit transmit with FC",
    request,
    0,
    "normal segmented 11-bit receive with FC",
    reply,
  ];
  const table = element("COMPLEX-VALUE", values.map((value) => element("SIMPLE-VALUE", value)));
  return element(
    "COMPARAM-REFS",
    element("COMPARAM-REF", table, 'ID-REF="ISO_15765_2.CP_UniqueRespIdTable" DOCREF="ISO_15765_2"'),
  );
}

/** `layers` are its BASE-VARIANTS and the like. */
export function odxDocument(name: string, layers: string[]): string {
  const attributes = 'MODEL-VERSION="2.2.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
  return `<?xml version="1.0" encoding="UTF-8"?>\n${
    element("ODX", named("DIAG-LAYER-CONTAINER", name, layers), attributes)
  }\n`;
}
