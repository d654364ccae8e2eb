import { rolesOf, type Shape } from "../xml/element.ts";

const ROLES = rolesOf({
  wrapper: "DEFATTS ECUATTS DIDS PROTOCOLSERVICES DCLTMPLS RECORDDTPOOL DIAGCLASS",
  children: `
    ECUDOC DATATYPES ECU VAR DIAGINST DIAGINSTREF SERVICE STATICVALUE SIMPLECOMPCONT MUXCOMPCONT DID STRUCTURE CASE
    DCLTMPL DCLSRVTMPL SHSTATIC STATICCOMPREF SHPROXY PROXYCOMPREF PROTOCOLSERVICE REQ POS
    IDENT TEXTTBL LINCOMP MUXDT RECORDDT CVALUETYPE PVALUETYPE COMP EXCL TEXTMAP RECORD RECORDREF
    NAME DESC TEXT UNSDEF ENUMDEF ETAG UNS ENUM`,
  text: "QUAL SHORTCUTQUAL TUV UNIT",
});

/** Whatever these hold takes room in a message, so even what is not understood must be seen. */
const HOLDERS = new Set("DATATYPES SIMPLECOMPCONT MUXCOMPCONT STRUCTURE STRUCT STRUCTDT UNION REQ POS".split(" "));

const ATTRIBUTES = new Set(
  `id idref tmplref dtref didRef attrref shstaticref shproxyref selref selbm base must v s e f o div bl bo bm enc qty sz
  minsz maxsz minbl maxbl xml:lang`.split(/\s+/),
);

/** The parts of a CANdela document that say what an ECU's requests and positive responses hold. */
export const CDD_SHAPE: Shape = {
  role: (tag, outer) => ROLES.get(tag) ?? (HOLDERS.has(outer) ? "children" : undefined),
  keepsAttribute: (name) => ATTRIBUTES.has(name),
};
