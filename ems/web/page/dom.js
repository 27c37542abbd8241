// Everything from the daemon reaches the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

/** Leaves unchanged text alone, so that screen readers don't repeat it and selections survive. */
export function show(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Replaces only the children that differ, so that the keyboard's focus stays where it is. */
export function showChildren(id, children) {
  const old = [...byId(id).children];
  children.forEach((child, at) => {
    if (!old[at]) byId(id).append(child);
    else if (!child.isEqualNode(old[at])) old[at].replaceWith(child);
  });
  for (const child of old.slice(children.length)) child.remove();
}

/** From pairs of a name and a value. */
export const figures = (...pairs) =>
  element("dl", "", ...pairs.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));

/** Puts each of a bar's fills and marks at its value; those without one are hidden. */
export function placeOnBar(bar, values, full) {
  values.forEach((value, at) => {
    const part = bar.children[at];
    part.hidden = value == null;
    part.style.setProperty("--at", `${100 * Math.min(Math.max(value / full || 0, 0), 1)}%`);
  });
}
