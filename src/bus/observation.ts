import { MessageStats } from "../analysis/message_stats.ts";
import { FrameEvent, type FrameKey, REMOTE, TX } from "../can/frame.ts";

/** The frames of one identity, kind and direction. */
export class FrameTrack {
  readonly latest: FrameEvent = new FrameEvent();
  readonly stats: MessageStats = new MessageStats();

  add(frame: FrameEvent): void {
    this.stats.add(frame);
    this.latest.copy(frame);
  }
}

/** What has been seen of one identity. */
export interface Observation {
  key: FrameKey;
  /** Of the messages that this identity's fast packets make, which are kept apart from the packets. */
  isJoined: boolean;
  rx?: FrameTrack;
  tx?: FrameTrack;
  /** Remote frames only ask for the message, and so are kept apart from it. */
  remoteRx?: FrameTrack;
  remoteTx?: FrameTrack;
}

export function tracksOf({ rx, tx, remoteRx, remoteTx }: Observation): FrameTrack[] {
  return [rx, tx, remoteRx, remoteTx].filter((track) => track !== undefined);
}

/** The track with the newest frame. */
export function newestOf(tracks: FrameTrack[]): FrameTrack | undefined {
  return tracks.toSorted((a, b) => b.latest.seq - a.latest.seq)[0];
}

export function trackNameOf({ flags }: FrameEvent): "rx" | "tx" | "remoteRx" | "remoteTx" {
  if (flags & REMOTE) return flags & TX ? "remoteTx" : "remoteRx";
  return flags & TX ? "tx" : "rx";
}
