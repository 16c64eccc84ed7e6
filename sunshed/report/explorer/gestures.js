// The pointer and the keyboard, turned into the explorer's actions.

const MIN_DRAG_PIXELS = 6; // a shorter drag is a click
const WHEEL_PER_DOUBLING = 150;

/** Hover to read, drag to zoom in, double-click to see all, and Ctrl with the wheel (or a trackpad's pinch) to zoom. */
function followPointer(over, explorer) {
  let start = null; // where the pointer went down
  const stepAt = (event) => explorer.from + shareAcross(over, event) * (explorer.to - explorer.from);
  const point = (event) => explorer.point(Math.min(Math.floor(stepAt(event)), explorer.to - 1));
  const dragged = (event) => [Math.min(start.step, stepAt(event)), Math.max(start.step, stepAt(event))];
  const isDrag = (event) => start && Math.abs(event.clientX - start.x) >= MIN_DRAG_PIXELS;
  const whole = ([from, to]) => [Math.floor(from), Math.ceil(to)];

  over.onpointerdown = (event) => {
    if (event.button !== 0) return;
    start = { x: event.clientX, step: stepAt(event) };
    over.setPointerCapture(event.pointerId);
    point(event);
  };
  over.onpointermove = (event) => (isDrag(event) ? explorer.read(...whole(dragged(event)), true) : point(event));
  over.onpointerup = (event) => {
    if (isDrag(event)) explorer.show(...whole(dragged(event)));
    start = null;
  };
  over.onpointercancel = () => {
    start = null;
    explorer.point(null);
  };
  over.onpointerleave = (event) => {
    if (event.pointerType !== "touch") explorer.point(null); // a finger has to lift before the values can be read
  };
  over.ondblclick = () => explorer.showAll();
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    explorer.zoom(2 ** (event.deltaY / WHEEL_PER_DOUBLING), stepAt(event));
  };
  over.addEventListener("wheel", onWheel, { passive: false });
}

/** Each button's `data-action`, and the keys that do the same while the focus is in the explorer. */
function followButtonsAndKeys(root, explorer) {
  const actions = {
    all: () => explorer.showAll(),
    in: () => explorer.zoom(0.5),
    out: () => explorer.zoom(2),
    earlier: () => explorer.pan(-1),
    later: () => explorer.pan(1),
    previous: () => explorer.jumpToTrip(-1),
    next: () => explorer.jumpToTrip(1),
  };
  const keys = {
    ArrowLeft: () => explorer.movePoint(-1),
    ArrowRight: () => explorer.movePoint(1),
    PageUp: actions.earlier,
    PageDown: actions.later,
    "+": actions.in,
    "=": actions.in,
    "-": actions.out,
    0: actions.all,
    n: actions.next,
    p: actions.previous,
    w: () => explorer.jumpToDay(0),
  };
  for (const button of root.querySelectorAll("[data-action]")) button.onclick = actions[button.dataset.action];
  for (const button of root.querySelectorAll("[data-jump]")) {
    button.onclick = () => explorer.jumpToDay(Number(button.dataset.jump));
  }
  root.onkeydown = (event) => {
    const isTyping = event.target.matches("input, select");
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, key)) return;
    event.preventDefault();
    keys[key]();
  };
}
