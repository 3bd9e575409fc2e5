// The reader's choices of member, well and quantity. Users' text is only ever set as text.

const byId = (id) => document.getElementById(id);
const every = (selector, within = document) => [...within.querySelectorAll(selector)];
const chosenMember = () => Number(byId("member")?.value ?? 0);

async function unpackBytes(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackWords(text) {
  const bytes = await unpackBytes(text);
  const words = new Uint16Array(bytes.length / 2);
  for (let at = 0, sum = 0; at < words.length; at++) {
    words[at] = sum = (sum + bytes[at] + 256 * bytes[words.length + at]) & 0xffff;
  }
  return words;
}

/** `make(key)`, worked out once for each key. */
function remembered(make) {
  const kept = new Map();
  return (key) => (kept.has(key) ? kept : kept.set(key, make(key))).get(key);
}

/** A chart's path for each member. The best keeps the finer one that it came with. */
const memberLines = remembered(async (chart) => {
  const [xs, ys] = await Promise.all([chart.dataset.x, chart.dataset.y].map(unpackWords));
  const count = xs.length;
  const best = chart.querySelector(".best");
  const others = document.createElementNS(chart.namespaceURI, "path");
  others.classList.add("every");
  best?.before(others);
  const own = best?.getAttribute("d");
  const line = (member) => {
    const points = Array.from(xs, (x, n) => `${x} ${ys[member * count + n]}`);
    return member ? `M${points.join(" ")}h0` : own;
  };
  return { best, others, line, members: ys.length / count };
});

async function drawMembers() {
  const all = byId("every-member")?.checked;
  const charts = every("figure:not([hidden]) svg[data-x]");
  for (const { best, others, line, members } of await Promise.all(charts.map(memberLines))) {
    best?.setAttribute("d", line(chosenMember()));
    others.setAttribute("d", Array.from({ length: all ? members : 0 }, (_, n) => line(n)).join(""));
  }
}

function showChoices() {
  for (const menu of every("select.choice")) {
    for (const figure of every("[data-for]", menu.closest("section"))) {
      figure.hidden = !figure.dataset.for.split(" ").includes(menu.value);
    }
  }
  for (const one of every("[data-pick]")) {
    one.classList.toggle("chosen", byId(one.dataset.menu).value === one.dataset.pick);
  }
  for (const one of every("[data-members]")) {
    if (!one.closest("[hidden]")) one.textContent = one.dataset.members.split("|")[chosenMember()];
  }
}

const drawers = [drawMembers];
let stale = false;

/** Brings the page up to date. Changes that come while it draws are taken together, afterwards. */
async function update() {
  stale = true;
  if (document.body.ariaBusy === "true") return;
  document.body.ariaBusy = "true";
  try {
    while (stale) {
      stale = false;
      showChoices();
      await Promise.all(drawers.map((draw) => draw()));
    }
  } finally {
    document.body.ariaBusy = "false";
  }
}

addEventListener("input", update);
addEventListener("click", ({ target }) => {
  const { menu, pick } = target.closest("[data-pick]")?.dataset ?? {};
  if (!menu) return;
  byId(menu).value = pick;
  update();
  const shown = byId(menu).closest("section")?.querySelector("[data-for]:not([hidden])");
  shown?.scrollIntoView({ block: "nearest" });
});
