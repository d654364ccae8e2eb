import { about, SERVER_LOST } from "./api.ts";
import { byId } from "./dom.ts";
import { showBanner } from "./header.ts";
import { LiveView } from "./live/live_view.ts";
import { armStop } from "./live/stop.ts";
import { RecordingView } from "./recording/recording_view.ts";

// First, so that nothing that goes wrong later can leave the button dead.
armStop();

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  byId("search").focus();
});

const subject = await about().catch(() => showBanner("trouble", SERVER_LOST));
if (subject?.trace !== undefined) await new RecordingView(subject.trace, subject.channel).open();
else if (subject) new LiveView(subject.session).start();
