import { element } from "../dom.ts";
import { place } from "./ruler.ts";

/** A drag shorter than this is a click. */
const LEAST_DRAG_PX = 6;

/** Each place is a share of the plot's width. */
export interface PointerActions {
  /** Without a place, the pointer has left. */
  hover(share?: number): void;
  click(share: number): void;
  drag(from: number, to: number): void;
}

/** Takes a mouse, a pen or a finger alike. */
export function followPointer(area: HTMLElement, actions: PointerActions): void {
  const selection = area.appendChild(Object.assign(element("div", "selection"), { hidden: true }));
  let start: number | undefined;
  const shareOf = ({ clientX }: PointerEvent): number => {
    const { left, width } = area.getBoundingClientRect();
    return Math.min(1, Math.max(0, (clientX - left) / width));
  };
  const dragged = (event: PointerEvent): [number, number] | undefined => {
    const share = shareOf(event);
    if (start === undefined || Math.abs(share - start) * area.clientWidth < LEAST_DRAG_PX) return undefined;
    return [Math.min(start, share), Math.max(start, share)];
  };
  const end = (): void => {
    start = undefined;
    selection.hidden = true;
  };
  area.onpointerdown = (event) => {
    if (event.button !== 0) return;
    area.setPointerCapture(event.pointerId);
    start = shareOf(event);
  };
  area.onpointermove = (event) => {
    const part = dragged(event);
    selection.hidden = !part;
    if (part) place(selection, part, [0, 1]);
    actions.hover(shareOf(event));
  };
  area.onpointerup = (event) => {
    const part = dragged(event);
    if (part) actions.drag(...part);
    else if (start !== undefined) actions.click(start);
    end();
  };
  area.onpointercancel = end;
  area.onpointerleave = () => actions.hover();
}
