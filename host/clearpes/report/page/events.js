// The list of events, a page at a time so that thousands cost no more than a few, and the way to each in the traces.
const PAGE = 100;
const AROUND_S = 8;

const { events, colours } = JSON.parse(document.getElementById("listed").textContent);

function goTo(from, to) {
  const plots = window.Bokeh?.documents[0];
  if (!plots) return;
  const time = plots.get_model_by_name("time");
  const [first, last] = time.bounds;
  const width = Math.min(to - from + 2 * AROUND_S, last - first);
  const start = Math.max(first, Math.min(from - AROUND_S, last - width));
  time.setv({ start, end: start + width });
  const chosen = plots.get_model_by_name("chosen");
  if (chosen) chosen.data = { start: [from], end: [to] };
  const viewer = document.getElementById("viewer");
  if (Math.abs(viewer.getBoundingClientRect().top) > innerHeight / 4) viewer.scrollIntoView();
}

function listEvents(panel) {
  const [kinds, pages] = panel.querySelectorAll("select");
  const [list, place, previous, next] = ["ol", "#place", "#previous", "#next"].map((each) => panel.querySelector(each));
  let own, current;

  function row([from, , kind, about], index) {
    const [item, button, small] = ["li", "button", "small"].map((tag) => document.createElement(tag));
    small.textContent = about;
    button.append(`${from.toFixed(1)} s: ${kind}`, small);
    button.style.borderColor = colours[kind];
    button.onclick = () => choose(index);
    item.append(button);
    return item;
  }

  function mark() {
    list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    const item = list.children[current - pages.selectedIndex * PAGE];
    if (item) {
      item.firstChild.setAttribute("aria-current", "true");
      const lowest = item.offsetTop + item.offsetHeight - list.clientHeight;
      list.scrollTop = Math.min(item.offsetTop, Math.max(list.scrollTop, lowest));
    }
    place.textContent = current < 0 ? "" : `${current + 1} of ${own.length}`;
    previous.disabled = current <= 0;
    next.disabled = current >= own.length - 1;
  }

  function turnTo(page) {
    pages.selectedIndex = page;
    list.replaceChildren(...own.slice(page * PAGE, (page + 1) * PAGE).map((event, at) => row(event, page * PAGE + at)));
    list.scrollTop = 0;
    mark();
  }

  function choose(index) {
    current = index;
    const page = Math.floor(index / PAGE);
    if (page === pages.selectedIndex) mark();
    else turnTo(page);
    goTo(own[index][0], own[index][1]);
  }

  function filter() {
    own = events.filter(([, , kind]) => !kinds.value || kind === kinds.value);
    current = -1;
    pages.replaceChildren();
    for (let at = 0; at < own.length; at += PAGE) {
      pages.add(new Option(`${at + 1} to ${Math.min(at + PAGE, own.length)}, from ${own[at][0].toFixed(0)} s`));
    }
    pages.hidden = own.length <= PAGE;
    turnTo(0);
  }

  kinds.onchange = filter;
  pages.onchange = () => turnTo(pages.selectedIndex);
  previous.onclick = () => choose(current - 1);
  next.onclick = () => choose(Math.floor(current / PAGE) === pages.selectedIndex ? current + 1 : pages.selectedIndex * PAGE);
  filter();
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset?.from) goTo(Number(target.dataset.from), Number(target.dataset.to));
});
if (events.length) listEvents(document.getElementById("events"));
