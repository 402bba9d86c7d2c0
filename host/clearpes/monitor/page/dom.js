// Words from outside go only into textContent.

export const BLANK = "– –";

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function say(selector, text) {
  if ($(selector).textContent !== text) $(selector).textContent = text;
}
