import assert from "node:assert/strict";
import { keyFor } from "../../../src/can/frame.ts";
import { decode, edited, encode, read, sample } from "./databases.ts";

const VAN = sample("van-4.arxml").replace(/>\s+</g, "><");
const van = (...edits) => read(edited(VAN, ...edits), { bus: "Powertrain" });
const SENT = { Torque: -40, Gear: 1 };

Deno.test("a secured PDU decodes, but cannot be sent", async () => {
  const { Signed, warnings } = await van();
  assert.deepEqual(decode(Signed, "01a12345"), { Locked: 1, Signed_Freshness: 10, Signed_Authenticator: 0x12345 });
  assert.deepEqual([Signed.fd, Signed.brs], [true, true]);
  assert.match(warnings.join("\n"), /^line \d+: Signed cannot be sent: .*MAC[^\n]*$/);
  assert.throws(() => encode(Signed, {}), { code: "dbc_error" });
  const secured = async (tag, text) => (await van(["<PAYLOAD-REF>", `<${tag}>${text}</${tag}>$&`])).Signed;
  assert.equal(decode(await secured("USE-SECURED-PDU-HEADER", "SECURED-PDU-HEADER-08-BIT"), "00010000").Locked, 1);
  assert.deepEqual(decode(await secured("USE-AS-CRYPTOGRAPHIC-I-PDU", "true"), "01010101"), {});
});

Deno.test("a signal whose value cannot be told is named and not decoded, and its message is not sent", async () => {
  const piece = "<COMPU-SCALE><COMPU-RATIONAL-COEFFS><COMPU-NUMERATOR><V>0</V><V>3</V></COMPU-NUMERATOR>" +
    "</COMPU-RATIONAL-COEFFS></COMPU-SCALE>";
  const cases = [
    [/not linear/, ["<V>1</V>", "$&<V>4</V>"]],
    [/not linear/, ["<V>2</V>", "$&<V>1</V>"]],
    [/not linear/, [/<COMPU-RATIONAL-COEFFS>.*<\/COMPU-RATIONAL-COEFFS>/, "<COMPU-CONST><V>5</V></COMPU-CONST>"]],
    [/several formulas/, ["</COMPU-SCALES>", `${piece}$&`]],
    [/physical to raw/, [
      /COMPU-INTERNAL-TO-PHYS(>.*?)COMPU-INTERNAL-TO-PHYS/,
      "COMPU-PHYS-TO-INTERNAL$1COMPU-PHYS-TO-INTERNAL",
    ]],
    [/no value/, ["<V>2</V>", "<V>0</V>"]],
    [/"0,5", not a number/, ["<V>1</V>", "<V>0,5</V>"]],
    [/BCD-P/, [">2C<", ">BCD-P<"]],
    [/12 bits .*IEEE754/, [">2C<", ">IEEE754<"]],
    [/length varies/, ["<PHYSICAL-PROPS>", "<DYNAMIC-LENGTH>true</DYNAMIC-LENGTH>$&"]],
    [/only some variants/, ["TorqueMap</SHORT-NAME>", "$&<VARIATION-POINT/>"]],
    [/several variants/, ["<LENGTH>12</LENGTH>", "$&<LENGTH>10</LENGTH>"]],
    [/defined twice/, [">Single</SHORT-NAME>", ">Short</SHORT-NAME>"]],
    ...["Halves", "Short", "ShaftTorque", "Torque"].map((name) => [
      RegExp(`"/Van/${name}" is not in this file`),
      [`>${name}</SHORT-NAME>`, ">Gone</SHORT-NAME>"],
    ]),
  ];
  for (const [cause, edit] of cases) {
    const { Drive, warnings } = await van(edit);
    assert.deepEqual(decode(Drive, "f9c00100"), { Gear: 1 }, String(cause));
    assert.match(warnings[0], /Drive .*cannot be sent: Torque/);
    assert.match(warnings[0], cause);
    assert.throws(() => encode(Drive, SENT), { code: "dbc_error" });
  }
});

Deno.test("other dangling references are said, and cost only what they held", async () => {
  const { Drive, Crate, warnings } = await van(
    [">Nm</SHORT-NAME>", ">Gone</SHORT-NAME>"],
    [">Crate</SHORT-NAME>", ">Lost</SHORT-NAME>"],
    ["/Van/Short<", "/AUTOSAR_Platform/BaseTypes/sint16<"],
  );
  assert.deepEqual([encode(Drive, SENT), Crate], ["f9c00100", undefined]);
  for (const path of ["Nm", "Crate", "sint16"]) {
    assert.match(warnings.join("\n"), RegExp(`/${path}" is not in this file`));
  }
});

Deno.test("negative values in ones' complement and in sign and magnitude decode, but are not sent", async () => {
  for (const [encoding, raw] of [["1C", -99], ["SM", -1948]]) {
    const { Drive } = await van([">2C<", `>${encoding}<`]);
    assert.deepEqual(["f9c00100", "06400100"].map((hex) => decode(Drive, hex).Torque), [raw / 2 + 10, 60]);
    assert.throws(() => encode(Drive, SENT), /two's complement/);
  }
});

Deno.test("a PDU's place, update bits and unused bits are in the frame that is sent", async () => {
  const { Drive } = await van(
    ["DrivePdu</PDU-REF><START-POSITION>0", "DrivePdu</PDU-REF><START-POSITION>15"],
    ["GearMap</SHORT-NAME>", "$&<UPDATE-INDICATION-BIT-POSITION>23</UPDATE-INDICATION-BIT-POSITION>"],
    [">DrivePdu</SHORT-NAME>", "$&<UNUSED-BIT-PATTERN>255</UNUSED-BIT-PATTERN>"],
  );
  assert.equal(encode(Drive, { ...SENT, Gear_UB: 0 }), "fff9cf79");
});

Deno.test("relative references, constraints, open limits, octal numbers and J1939 clusters are read", async () => {
  const base = "<REFERENCE-BASES><REFERENCE-BASE><SHORT-LABEL>Here</SHORT-LABEL>" +
    "<BASE-IS-THIS-PACKAGE>true</BASE-IS-THIS-PACKAGE></REFERENCE-BASE></REFERENCE-BASES>";
  const constraint = "<DATA-CONSTR><SHORT-NAME>Mild</SHORT-NAME><DATA-CONSTR-RULES><DATA-CONSTR-RULE><PHYS-CONSTRS>" +
    "<UPPER-LIMIT>99.5</UPPER-LIMIT></PHYS-CONSTRS></DATA-CONSTR-RULE></DATA-CONSTR-RULES></DATA-CONSTR>";
  const { Drive, Paged } = await van(
    ["<ELEMENTS>", `${base}$&${constraint}`],
    [
      "<COMPU-METHOD-REF>/Van/Halves",
      '<DATA-CONSTR-REF>/Van/Mild</DATA-CONSTR-REF><COMPU-METHOD-REF BASE="Here">Halves',
    ],
    ["<LOWER-LIMIT>-200", '<LOWER-LIMIT INTERVAL-TYPE="OPEN">-200'],
    ["<LENGTH>12<", "<LENGTH>014<"],
    [/CAN-CLUSTER/g, "J-1939-CLUSTER"],
  );
  assert.deepEqual([decode(Drive, "f9c00100"), Drive.signals[0].range], [SENT, { min: -89.5, max: 99.5 }]);
  assert.deepEqual([Drive.j1939, Paged.j1939], [false, true]);
});

Deno.test("PDUs that hold each other are damage, and references that multiply are refused", async () => {
  assert.match((await van(["/Van/AlivePdu<", "/Van/PagedPdu<"])).Paged.damage, /hold each other/);
  const level = (n) =>
    `<MULTIPLEXED-I-PDU><SHORT-NAME>P${n}</SHORT-NAME><SELECTOR-FIELD-LENGTH>1</SELECTOR-FIELD-LENGTH>` +
    `<SELECTOR-FIELD-START-POSITION>0</SELECTOR-FIELD-START-POSITION>` +
    `${`<STATIC-PART><I-PDU-REF>/Van/P${n + 1}</I-PDU-REF></STATIC-PART>`.repeat(2)}</MULTIPLEXED-I-PDU>`;
  const levels = Array.from({ length: 30 }, (_, n) => level(n)).join("");
  await assert.rejects(van(["<ELEMENTS>", `$&${levels}`], ["/Van/AlivePdu<", "/Van/P0<"]), { code: "limit" });
});

Deno.test("an ECU's configuration gives the PDUs that reach a CAN controller, by either bit numbering", async () => {
  const ecu = sample("van-ecu.arxml");
  for (const text of [ecu, edited(ecu, ["<VALUE>12<", "<VALUE>7<"])]) {
    const { Drive, messages, warnings } = await read(text, { bus: "Powertrain" });
    assert.deepEqual([messages.length, Drive.key, Drive.fd, Drive.cycleMs], [1, keyFor(256, true), true, 20]);
    assert.equal(encode(Drive, { Torque: -100, Gear: 1, Lever_UB: 0 }), "f9cff1ff");
    assert.match(warnings.join("\n"), /no CAN frame: OnLin\n.*values are raw/);
    assert.equal(/least significant/.test(warnings), text === ecu);
  }
});
