// A bench with a limit on each kind of signal, and other databases that give the same IDs other meanings.

const EXTENDED = 2 ** 31;

/** A signal is its DBC line up to the range, and then the values to try: first the allowed ones. */
const message = (name, id, len, signals) => ({ name, id, len, signals });
const ANY = [[0, 1, 2, 3]];

export const DATABASES = {
  rig: [
    message("Drive", 0x100, 8, {
      "Count : 0|4@1+ (1,0) [0|15]": ANY,
      "Speed : 8|16@1+ (0.5,0) [0|5000]": [[0, 700, 2999.5, 3000], [3000.3, 3000.5, 5000, 30000]],
      "Torque : 31|12@0- (1,0) [-1000|1000]": [[-200, -1, 0, 300], [-201, 301, -2048, 2047]],
      "Sum : 56|8@1+ (1,0) [0|255]": ANY,
    }),
    message("Paged", 0x101, 8, {
      "Page M : 0|2@1+ (1,0) [0|3]": [[0, 1]],
      "Lamp m0 : 8|8@1+ (1,0) [0|255]": [[0, 50, 255]],
      "Current m1 : 8|8@1+ (1,0) [0|200]": [[10, 55, 100], [0, 9, 101, 255]],
    }),
    message("Pump", 0x102, 4, {
      "Flow : 0|32@1- (1,0) [-10|10]": [[-1.5, 0, 0.1, 2.5], [-1.5000002, 2.5000003, 1e30, "NaN", "Infinity"]],
    }),
    message("Wide", 0x103, 16, { "Pressure : 96|16@1+ (1,-100) [-100|2000]": [[-100, 0, 1000], [1001, 60000]] }),
  ],
  "truck@protocol:j1939": [
    message("Engine", EXTENDED + 0x0C0000F9, 8, { "Rpm : 8|16@1+ (0.125,0) [0|8000]": [[0, 2000], [2000.125, 8000]] }),
    message("Request", EXTENDED + 0x18EAFFF9, 3, { "Group : 0|24@1+ (1,0) [0|262143]": [[65000], [0, 65301]] }),
    message("Tank", EXTENDED + 0x18FF10F9, 12, { "Level : 72|16@1+ (1,0) [0|900]": [[0, 500], [501, 900, 60000]] }),
  ],
  "boat@protocol:nmea2000": [
    message("Rudder", EXTENDED + 0x09FF54F9, 12, { "Angle : 64|16@1- (1,0) [-900|900]": [[-300, 300], [-301, 900]] }),
    message("Trim", EXTENDED + 0x09FF55F9, 8, { "Tab : 16|8@1+ (1,0) [0|200]": [[0, 100], [101, 200]] }),
  ],
};

const byte = (name, at) => ({ [`${name} : ${8 * at}|8@1+ (1,0) [0|255]`]: [[0, 1, 20], [101, 255]] });

/** The same names and IDs, with other layouts, lengths and transports. */
export const OTHER_DATABASES = {
  rig: [
    message("Drive", 0x100, 8, { ...byte("Speed", 0), ...byte("Torque", 2), ...byte("Count", 3), ...byte("Sum", 1) }),
    message("Paged", 0x101, 2, { ...byte("Page", 0), ...byte("Level", 1) }),
    message("Plain", EXTENDED + 0x0C000021, 8, byte("Rpm", 2)),
  ],
  "truck@protocol:j1939": [
    message("Rudder", EXTENDED + 0x09FF54F9, 12, byte("Angle", 9)),
    message("Tank", EXTENDED + 0x18FF10F9, 8, byte("Level", 7)),
  ],
  "boat@protocol:nmea2000": [
    message("Trim", EXTENDED + 0x09FF55F9, 12, { ...byte("Tab", 2), ...byte("First", 0), ...byte("Eighth", 7) }),
  ],
};

/** Writes the databases, and returns them as `alias=path`. */
export function writeDatabases(bench, databases, prefix) {
  return Object.entries(databases).map(([alias, messages], index) => {
    const lines = messages.flatMap(({ name, id, len, signals }) => [
      `BO_ ${id} ${name}: ${len} Tester`,
      ...Object.keys(signals).map((signal) => ` SG_ ${signal} "" Ecu`),
    ]);
    if (messages.some(({ name }) => name === "Pump")) lines.push("SIG_VALTYPE_ 258 Flow : 1;");
    return `${alias}=${bench.write(`${prefix}${index}.dbc`, `VERSION ""\nBU_: Tester Ecu\n${lines.join("\n")}\n`)}`;
  });
}

export const SAFE_FRAME = "100#0000000000005AFE";

export function writeBenchFile(bench, adapter) {
  const databases = writeDatabases(bench, DATABASES, "own").map((source) =>
    source.replace(/(.*?)=(.*)/, '"$1" = "$2"')
  );
  return bench.write(
    "agent-can.toml",
    `adapter = "${adapter}"
    fd = true
    [dbc]
    ${databases.join("\n")}
    [allow_range]
    "Drive.Speed" = [0, 3000]
    "Drive.Torque" = [-200, 300]
    "Paged.Current" = [10, 100]
    "Pump.Flow" = [-1.5, 2.5]
    "Wide.Pressure" = [-100, 1000]
    "0x605.bits8:16" = [0x2000, 0x2FFF]
    "0x7E0.byte2" = [0, 127]
    "Engine.Rpm" = [0, 2000]
    "Request.Group" = [65000, 65300]
    "Tank.Level" = [0, 500]
    "Rudder.Angle" = [-300, 300]
    "Trim.Tab" = [0, 100]
    [safe_state]
    send = ["0x${SAFE_FRAME.replace("#", " ")}"]
    duration = "10ms"`,
  );
}
