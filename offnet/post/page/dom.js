// Everything from the radio enters the page as text, through these.

export const byId = (id) => document.getElementById(id);

export function element(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

/** A screen reader announces every assignment, and an open list closes at one. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  const old = [...node.children];
  const same = old.length === children.length && old.every((c, n) => c.isEqualNode(children[n]));
  if (!same) node.replaceChildren(...children);
}
