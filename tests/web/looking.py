"""Using and checking the page as a person would see it."""

SIZES = {"projector": (1920, 1080), "old-projector": (1024, 768), "laptop": (1280, 720)}
PHONE = 390, 844

_FLAWS = """() => {
  const flaws = [];
  const texts = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement;
    if (!node.data.trim() || parent.closest("option, title, noscript, [hidden]")) continue;
    if (parent.closest("details:not([open]) > div")) continue;
    const range = document.createRange();
    range.selectNode(node);
    for (const box of range.getClientRects()) {
      const rows = parent.closest("#rows")?.getBoundingClientRect();
      if (rows && box.bottom > rows.bottom) continue; // many flows scroll
      const frame = (parent.closest("svg, .panel") ?? document.body).getBoundingClientRect();
      const name = node.data.slice(0, 40);
      if (box.left < frame.left - 1 || box.right > frame.right + 1 ||
          box.top < frame.top - 1 || box.bottom > frame.bottom + 1) flaws.push(`clipped: ${name}`);
      texts.push({ box, name });
    }
  }
  const meet = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  const dots = [...document.querySelectorAll(".node, #replay:not([hidden]) .stop")].map(
    (dot) => ({ box: dot.getBoundingClientRect(), name: "a node" }));
  const all = [...texts, ...dots];
  all.forEach((a, index) => all.slice(index + 1).forEach((b) => {
    if (meet(a.box, b.box)) flaws.push(`overlap: ${a.name} / ${b.name}`);
  }));
  for (const mark of document.querySelectorAll("#map .cut-mark path"))
    for (const { box, name } of texts)
      if (meet(mark.getBoundingClientRect(), box)) flaws.push(`under a cut's mark: ${name}`);
  for (const box of [document.documentElement, ...document.querySelectorAll(".panel, .sheet")]) {
    const tall = box === document.documentElement && innerWidth <= 900; // parts stand in a column
    if (box.scrollWidth > box.clientWidth + 1 || (box.scrollHeight > box.clientHeight + 1 && !tall))
      flaws.push(`scrolls: ${box.id || box.className || box.tagName}`);
  }
  const count = (selector) => document.querySelectorAll(selector).length;
  if (count("#map .name") !== count(".node")) flaws.push("a node has no name");
  return flaws;
}"""


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def flaws(page):
    """Text that overlaps other text or a node, or is cut off; and panels that scroll."""
    settle(page)
    return page.evaluate(_FLAWS)


def click_span(page, span, clicks=1):
    _click(page, f'[data-span="{span}"]', clicks)


def click_node(page, node):
    _click(page, f'[data-node="{node}"]')


def _click(page, selector, clicks=1):
    """Click with the mouse, at the point of the map where the thing is."""
    thing, box = page.locator(selector), page.locator("#map").bounding_box()
    x, y = (float(thing.get_attribute(f"data-{axis}")) for axis in "xy")
    page.mouse.click(box["x"] + x, box["y"] + y, click_count=clicks)


def scrub(page, at_ms):
    """Move the replay to the scrubber's nearest step."""
    move = "(bar, at) => { bar.value = at; bar.dispatchEvent(new Event('input')); }"
    page.locator("#scrubber").evaluate(move, at_ms)


def number(page, element_id):
    return int(page.inner_text(f"#{element_id}").replace(",", ""))
