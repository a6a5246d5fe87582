// Making elements. Text only ever enters the page as text nodes, so names cannot become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== false) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(3).filter((child) => child || child === 0);

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** The page's unit of length in pixels. It follows the size of the window. */
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, pixels, weight = 400) {
  ruler.font = `${weight} ${pixels}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

export const reducedMotion = () => matchMedia("(prefers-reduced-motion: reduce)").matches;
