// Work whose size the user's input decides runs on a work thread, so that the thread which answers calls stays free.
import { within } from "./async.ts";
import { Failure, type FailureData } from "./failure.ts";
import { startThread } from "./program.ts";

/** Beyond this many, tasks share threads. */
const MAX_THREADS = 6;
/** An idle thread keeps the databases that it has parsed for this long. */
const IDLE_MS = 300_000;

export interface Progress {
  done: number;
  total: number;
  message: string;
}

/** What a task gets besides its input. */
export interface TaskControl<Piece = never> {
  signal: AbortSignal;
  progress(progress: Progress): void;
  /** Hands over a part of the result, and resolves once the caller is ready for more. */
  emit(piece: Piece): Promise<void>;
}

/** `name` is its key in the work thread's table. Its input, pieces and result must survive `postMessage`. */
export interface Task<Input, Result, Piece = never> {
  name: string;
  run(input: Input, control: TaskControl<Piece>): Promise<Result>;
}

export type WorkRequest = { id: number } & ({ name: string; input: unknown } | { cancel: true } | { taken: true });

export type WorkReport =
  & { id: number }
  & ({ progress: Progress } | { piece: unknown } | { result: unknown } | { failure: FailureData });

interface Assignment extends PromiseWithResolvers<unknown> {
  control: Partial<TaskControl<unknown>>;
}

/** The one that was used last is first. Absent in a process that serves only one call, and so works on its own thread. */
let threads: WorkThread[] | undefined;
let lastId = 0;

/** For a process that a stop may come through. */
export function useWorkThreads(): void {
  threads ??= [];
}

/** Runs a task. Cancelling fails it at once, and leaves the thread to tidy up. */
export function offload<Input, Result, Piece>(
  task: Task<Input, Result, Piece>,
  input: Input,
  control: Pick<TaskControl, "signal"> & Partial<TaskControl<Piece>>,
): Promise<Result> {
  const { signal, progress = () => {}, emit = () => Promise.resolve() } = control;
  if (signal.aborted) return Promise.reject(signal.reason);
  if (!threads) return task.run(input, { signal, progress, emit });
  const [leastBusy] = threads.toSorted((a, b) => a.load - b.load);
  const isUsable = leastBusy && (leastBusy.load === 0 || threads.length >= MAX_THREADS);
  const thread = isUsable ? leastBusy : new WorkThread();
  threads = [thread, ...threads.filter((other) => other !== thread)];
  return thread.run(task.name, input, { signal, progress, emit } as TaskControl<unknown>) as Promise<Result>;
}

/** Gives cancelled tasks some time to remove their half-written files, before the process ends. */
export async function workSettled(withinMs: number): Promise<void> {
  await within(withinMs, Promise.all(threads?.map((thread) => thread.settled()) ?? []));
}

class WorkThread {
  readonly #worker = startThread("agent-can-work");
  readonly #assignments = new Map<number, Assignment>();
  /** A thread hears only its first message until its code has loaded, and then says so. */
  readonly #ready = Promise.withResolvers<void>();
  #idleTimer?: ReturnType<typeof setTimeout>;

  constructor() {
    this.#worker.onmessage = ({ data }: MessageEvent<WorkReport | null>) =>
      data ? this.#hear(data) : this.#ready.resolve();
    this.#worker.onerror = (event) => {
      event.preventDefault();
      this.#end();
      for (const { reject } of this.#assignments.values()) reject(Failure.from(event.message));
    };
    this.#worker.postMessage(null);
  }

  get load(): number {
    return this.#assignments.size;
  }

  settled(): Promise<unknown> {
    return Promise.allSettled([...this.#assignments.values()].map(({ promise }) => promise));
  }

  run(name: string, input: unknown, control: TaskControl<unknown>): Promise<unknown> {
    const { signal } = control;
    const id = ++lastId;
    const assignment: Assignment = { ...Promise.withResolvers(), control };
    const answer = Promise.withResolvers<unknown>();
    const cancel = (): void => {
      assignment.control = {};
      this.#post({ id, cancel: true });
      answer.reject(signal.reason);
    };
    clearTimeout(this.#idleTimer);
    this.#assignments.set(id, assignment);
    signal.addEventListener("abort", cancel);
    this.#post({ id, name, input });
    assignment.promise.finally(() => {
      signal.removeEventListener("abort", cancel);
      this.#assignments.delete(id);
      if (this.load === 0) this.#idleTimer = setTimeout(() => this.#end(), IDLE_MS);
    }).then(answer.resolve, answer.reject);
    return answer.promise;
  }

  #hear(report: WorkReport): void {
    const { id } = report;
    const { control, resolve, reject } = this.#assignments.get(id)!;
    if ("progress" in report) control.progress?.(report.progress);
    else if ("result" in report) resolve(report.result);
    else if ("failure" in report) reject(Failure.revive(report.failure));
    else {
      // A caller that cannot take a piece ends the task.
      control.emit?.(report.piece).then(() => this.#post({ id, taken: true }), () => this.#post({ id, cancel: true }));
    }
  }

  #post(request: WorkRequest): void {
    this.#ready.promise.then(() => this.#worker.postMessage(request));
  }

  #end(): void {
    threads = threads!.filter((other) => other !== this);
    this.#worker.terminate();
  }
}
