// Everything from the radio enters the page as text, through these.

export const byId = (id) => document.getElementById(id);

/** `content` is a text, or a list of texts and elements in which anything false is left out. */
export function element(tag, content, className = "", properties = {}) {
  const node = Object.assign(document.createElement(tag), { className }, properties);
  node.append(...[content].flat().filter(Boolean));
  return node;
}

/** A button that does what `onAction` has for its action. */
export function button(content, action, ...values) {
  const node = element("button", content);
  node.dataset.action = JSON.stringify([action, ...values]);
  return node;
}

export function onAction(wanted, act) {
  addEventListener("click", ({ target }) => {
    const [action, ...values] = JSON.parse(target.closest?.("[data-action]")?.dataset.action ?? "[]");
    if (action === wanted) act(...values);
  });
}

/** A screen reader announces every assignment, and an open list closes at one. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Changes only what differs, since a button that is replaced under a finger loses the touch. */
export function setChildren(node, children) {
  const old = [...node.childNodes];
  children.forEach((child, n) => {
    if (!old[n]) node.append(child);
    else if (old[n].isEqualNode(child)) return;
    else if (old[n].cloneNode().isEqualNode(child.cloneNode())) setChildren(old[n], [...child.childNodes]);
    else old[n].replaceWith(child);
  });
  for (const child of old.slice(children.length)) child.remove();
}

/** With no text, it is hidden. */
export function setNotice(id, text) {
  setText(byId(id).querySelector("p"), text);
  byId(id).hidden = !text;
}

/** A small screen has room for one of "live", "map", "team" and "messages". */
export function showView(name) {
  document.body.dataset.view = name;
  for (const tab of document.querySelectorAll("nav button")) tab.setAttribute("aria-pressed", tab.value === name);
}
