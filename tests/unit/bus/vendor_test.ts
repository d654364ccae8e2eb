import assert from "node:assert/strict";
import { Bench } from "../../../scripts/harness/bench.ts";
import { testWith } from "../../../scripts/harness/needs.ts";
import { kernelHint } from "../../../src/bus/adapters/shared/vendor/library.ts";
import { phasesFor } from "../../../src/bus/adapters/shared/vendor/timing.ts";

function checkPhase({ bitrate, tseg1, tseg2, sjw }, clockHz, longestTseg1) {
  const quanta = 1 + tseg1 + tseg2;
  const prescaler = clockHz / bitrate / quanta;
  assert.ok(Math.abs(prescaler / Math.round(prescaler) - 1) < 1e-4, `${bitrate} needs a prescaler of ${prescaler}`);
  assert.ok(tseg1 <= longestTseg1 && tseg2 >= 2 && sjw >= 1 && sjw <= tseg2, `${bitrate}`);
  assert.ok(Math.abs((1 + tseg1) / quanta - 0.78) < 0.06, `${bitrate}`);
}

Deno.test("Kvaser's and Vector's timing needs only whole prescalers, on each clock that their devices have", () => {
  for (
    const bitrate of [5e3, 10e3, 20e3, 33_333, 47_619, 50e3, 62_500, 83_333, 100e3, 125e3, 250e3, 500e3, 800e3, 1e6]
  ) {
    const { nominal, data } = phasesFor("Kvaser", { bitrate, fd: false });
    assert.deepEqual([nominal.bitrate, data], [bitrate, undefined]);
    for (const clockHz of [8e6, 16e6, 24e6, 80e6]) checkPhase(nominal, clockHz, 16);
  }
  for (const bitrate of [125e3, 250e3, 500e3, 1e6]) {
    for (const dataBitrate of [undefined, 1e6, 2e6, 4e6, 5e6, 8e6, 10e6]) {
      const { nominal, data } = phasesFor("Vector", { bitrate, dataBitrate, fd: true });
      assert.deepEqual([nominal.bitrate, data.bitrate], [bitrate, dataBitrate ?? bitrate]);
      // The limits of Kvaser's i.MX RT devices, from Linux's kvaser_usb_hydra.c.
      checkPhase(nominal, 80e6, 96);
      checkPhase(data, 80e6, 32);
      assert.ok(nominal.tseg2 <= 32 && data.tseg2 <= 8, `${bitrate} ${dataBitrate}`);
    }
  }
  assert.equal(phasesFor("Kvaser", { bitrate: 95e3, fd: false }).nominal.bitrate, 95_238);
  assert.throws(() => phasesFor("Kvaser", { bitrate: 700e3, fd: false }), /No Kvaser clock/);
  assert.throws(() => phasesFor("Vector", { bitrate: 5e5, dataBitrate: 3e6, fd: true }), /exactly/);
  assert.throws(() => phasesFor("Vector", { fd: false }), /no bitrate of its own/);
});

testWith(["Linux"], "a device that the kernel's driver owns is pointed to by its interface", async () => {
  await using bench = new Bench();
  Deno.mkdirSync(bench.path("lo"));
  for (const [name, driver] of [["can0", "peak_usb"], ["can1", "kvaser_usb"], ["can2", "kvaser_pciefd"]]) {
    Deno.mkdirSync(bench.path(`${name}/device`), { recursive: true });
    Deno.symlinkSync(`../../bus/usb/drivers/${driver}`, bench.path(`${name}/device/driver`));
  }
  assert.match(kernelHint("kvaser_", bench.folder), /connect to can1, can2 instead/);
  assert.equal(kernelHint("gs_usb", bench.folder), undefined);
});
