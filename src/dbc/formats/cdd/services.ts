// A CANdela service: its protocol's template, filled in by its diagnostic instance.
import type { Signal } from "../../model.ts";
import { plainNumber } from "../../services/data_types.ts";
import { type End, LayoutBuilder, type LayoutContext, type Part } from "../../services/layout_builder.ts";
import type { Layout, Service } from "../../services/model.ts";
import { attempt, Problem } from "../shared/problem.ts";
import type { Element } from "../xml/element.ts";
import { DataObjects, partsOf } from "./data_objects.ts";
import type { CddType } from "./data_types.ts";
import { type CddDocument, nameOf, numbers, remarksOn, wholeIn } from "./document.ts";

export class ServiceReader {
  readonly #types = new Map<Element, CddType>();

  constructor(readonly document: CddDocument, readonly context: LayoutContext) {}

  servicesOf(instance: Element): Service[] {
    return instance.all("SERVICE").flatMap((service) => {
      const name = service.textOf("SHORTCUTQUAL") ?? `${nameOf(instance)}_${nameOf(service)}`;
      const { problems, tally } = this.context;
      tally.message(service.line);
      return attempt(
        () => this.#service(name, service, instance),
        (cause) => problems.addUrgent("unreadable", `skipped ${name}: ${cause}`, service.line, { message: name }),
      ) ?? [];
    });
  }

  #service(name: string, service: Element, instance: Element): Service {
    const template = this.document.follow(this.document.follow(service, "tmplref"), "tmplref");
    const layoutOf = (message: Element): Layout => {
      const builder = new LayoutBuilder(this.context, name);
      const objects = new DataObjects(builder, this.document, this.#types);
      const components = new Components(objects, instance);
      objects.inTurn(partsOf(message), 0, { path: [], line: message.line }, (...args) => components.place(...args));
      return builder.finish();
    };
    const [request] = template.all("REQ").map(layoutOf);
    if (!request?.prefix.length) throw new Problem("its request does not begin with a constant service byte");
    return {
      name,
      comment: remarksOn(instance),
      line: service.line,
      request,
      responses: template.all("POS").map(layoutOf),
    };
  }
}

/** The components of one request or response. */
class Components {
  /** The number that each component came to, by the component's ID. */
  readonly #numbers = new Map<string | undefined, Signal | undefined>();

  constructor(readonly objects: DataObjects, readonly instance: Element) {}

  place(component: Element, part: Part, at: number): End {
    this.objects.lastNumber = undefined;
    const end = this.#place(component, part, at);
    this.#numbers.set(component.attribute("id"), this.objects.lastNumber);
    return end;
  }

  #place(component: Element, part: Part, at: number): End {
    const { builder, document } = this.objects;
    switch (component.tag) {
      case "CONSTCOMP":
        return builder.constant(part, plainNumber(wholeIn(component, "bl")), { at }, wholeIn(component, "v"));
      case "STATICCOMP": {
        const value = this.#fillerOf(component, "shstaticref")?.attribute("v");
        // Older files give a length in place of a type.
        const type = component.attribute("dtref") === undefined
          ? plainNumber(wholeIn(component, "bl"))
          : this.objects.numberType(document.follow(component, "dtref"));
        return builder.constant(part, type, { at }, numbers.exact(value, "its STATICVALUE"));
      }
      case "CONTENTCOMP":
        return this.objects.placeAll(component.child("SIMPLECOMPCONT") ?? component, at, part);
      case "MUXCOMP":
        return this.#multiplexed(component, part, at);
      case "EOSITERCOMP":
      case "NUMITERCOMP":
        return builder.rest(part, at, "it is a list whose length varies");
      case "SIMPLEPROXYCOMP":
      case "STATUSDTCPROXYCOMP":
      case "GROUPOFDTCPROXYCOMP":
        return this.#proxy(component, part, at);
      default:
        return builder.rest(part, at, `it is a ${component.tag}`);
    }
  }

  #proxy(component: Element, part: Part, at: number): End {
    const { builder } = this.objects;
    const container = this.#fillerOf(component, "shproxyref");
    if (container && partsOf(container).length > 0) return this.objects.placeAll(container, at, part);
    if (component.attribute("must") === "0") return { at };
    const [least, most] = ["minbl", "maxbl"].map((name) => numbers.lenient(component.attribute(name)));
    if (least && least === most) return builder.value(part, plainNumber(least), { at });
    return builder.rest(part, at, "the file does not say what it holds");
  }

  #multiplexed(component: Element, part: Part, at: number): End {
    const mux = this.#fillerOf(component, "shproxyref")?.child("MUXDT");
    const selector = this.#numbers.get(component.attribute("selref"));
    const isUnmasked = (component.attribute("selbm") ?? "4294967295") === "4294967295";
    if (mux && selector && isUnmasked) return this.objects.cases(mux, selector, part, at);
    return this.objects.builder.rest(part, at, "its layout depends on another value");
  }

  /** The instance's value or container for a component: the one whose shared template lists that component. */
  #fillerOf(component: Element, attribute: string): Element | undefined {
    const id = component.attribute("id");
    return this.instance.children.find((child) =>
      this.objects.document.find(child, attribute)?.children.some((one) => id && one.attribute("idref") === id)
    );
  }
}
