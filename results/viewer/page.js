// contents.py makes the data. Users' labels go only into textContent, since plotly reads markup.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const slots = data.runs[0].owners.length;
const ueCount = data.ues[0].length;

// Past these, lines or numbers would hide each other.
const MOST_LINES = 10, MOST_STEPS = 100, MOST_NUMBERS = 30;
// A play takes about so long. Short runs go no faster, and long ones skip slots.
const PLAY_MS = 20000, SLOWEST_SLOT_MS = 500;
const DIRECT = data.colours[2], RELAYED = data.colours[1];
const FONT = { family: "system-ui, sans-serif", size: 11 };

const range = (count) => Array.from({ length: count }, (_, at) => at);
const uavColour = (uav) => data.colours[uav ? 3 + ((uav - 1) % (data.colours.length - 3)) : 0];
const ueColour = (ue) => data.colours[1 + (ue % (data.colours.length - 1))];
const seconds = (slot) => +((data.firstSlot + slot) * data.slotSeconds).toPrecision(10);
const run = () => data.runs[byId("scheduler").selectedIndex];
const config = (buttons) => ({ responsive: true, displaylogo: false, modeBarButtons: [buttons] });

// A null among the places breaks the line.
function scatter(places, style) {
  const [x, y, z] = range(3).map((axis) => places.map((place) => place && place[axis]));
  return { type: "scatter3d", mode: "lines", hoverinfo: "skip", x, y, z, ...style };
}

function mesh(triangles, style) {
  return { type: "mesh3d", flatshading: true, hoverinfo: "skip", showlegend: true, ...triangles, ...style };
}

function linkTraces(slot, ues, uavs) {
  const direct = [], access = [], backhaul = [];
  run().owners[slot].forEach((owners, server) => {
    const served = [...new Set(owners)].filter((ue) => ue >= 0);
    const at = server ? uavs[server - 1] : data.bs;
    served.forEach((ue) => (server ? access : direct).push(ues[ue], at, null));
    if (server && served.length && data.hasBackhaul) backhaul.push(at, data.bs, null);
  });
  // An empty trace would drop out of the legend, which would then jump.
  const links = (name, places, color, width) =>
    scatter(places.length ? places : [ues[0], ues[0]], { name, line: { color, width } });
  return [
    ...(data.bs ? [links("Link with the BS", direct, DIRECT, 3)] : []),
    links("Link with a UAV", access, RELAYED, 3),
    ...(data.hasBackhaul ? [links("Backhaul", backhaul, RELAYED, 7)] : []),
  ];
}

function slotTraces(slot) {
  const ues = data.ues[Math.min(slot, data.ues.length - 1)];
  const uavs = run().positions.map((path) => path[slot + 1]);
  // Among buildings a UE would be hidden, so its mark is on a pin that stands above the roofs.
  const heads = ues.map(([x, y, z]) => [x, y, Math.max(z, data.roofs)]);
  const pins = scatter(ues.flatMap((place, ue) => [place, heads[ue], null]), {
    showlegend: false, line: { color: "#333", width: 1.5 },
  });
  const marks = (places, name, labels, marker, hovertext) => scatter(places, {
    name, marker, hovertext, hoverinfo: "text", text: labels, textposition: "top center",
    textfont: { color: "black" },
    mode: places.length <= MOST_NUMBERS ? "markers+text" : "markers",
  });
  return [
    ...run().positions.map((path, uav) => scatter(path.slice(0, slot + 2), {
      showlegend: false, line: { color: uavColour(uav), width: 5 },
    })),
    ...linkTraces(slot, ues, uavs),
    ...(data.roofs ? [pins] : []),
    marks(heads, "UE", range(ueCount).map(String), { size: 4, color: range(ueCount).map(ueColour) },
      run().rates.map((rates, ue) => `UE ${ue}: ${rates[slot]} bit/s/Hz`)),
    marks(uavs, "UAV", uavs.map((_, uav) => (uavs.length > 1 ? `UAV ${uav}` : "UAV")),
      { size: 5, symbol: "diamond", color: uavs.map((_, uav) => uavColour(uav)) },
      uavs.map((place) => `${place.join(", ")} m`)),
  ];
}

function fixedTraces() {
  const traces = run().positions.map((path, uav) => scatter(path, {
    name: "Whole flight", legendgroup: "flight", showlegend: !uav, opacity: 0.45,
    line: { color: uavColour(uav), width: 2 },
  }));
  if (data.bs) {
    traces.push(scatter([[0, 0, 0], data.bs], {
      showlegend: false, mode: "lines+markers+text", text: ["", "BS"], textposition: "top center",
      line: { color: "black", width: 6 }, marker: { size: [0, 9], symbol: "square", color: "black" },
    }));
  }
  if (data.buildings.x.length) {
    const lighting = { ambient: 0.8, diffuse: 0.22, specular: 0 };
    traces.push(mesh(data.buildings, { name: "Buildings", color: "#e4e4e4", lighting }));
  }
  if (data.zones.x.length) {
    traces.push(mesh(data.zones, { name: "No-fly zones", color: "#c04040", opacity: 0.2 }));
  }
  return traces;
}

// Plotly keeps the camera in this object, so it lasts from slot to slot.
function newSceneLayout() {
  const [east, , up] = data.extent.map(([low, high]) => high - low);
  const axis = (text, at) => ({ title: { text }, range: data.extent[at], nticks: at < 2 ? 8 : 4, showspikes: false });
  return {
    font: FONT, margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: "kept",
    legend: { orientation: "h", y: 0, yanchor: "top" },
    scene: {
      xaxis: axis("East (m)", 0), yaxis: axis("North (m)", 1), zaxis: axis("Altitude (m)", 2),
      aspectratio: { x: 1, y: 1, z: Math.min(Math.max(up / east, 0.25), 1) }, aspectmode: "manual",
      camera: { eye: { x: 0.65, y: data.roofs ? -1.3 : -1.7, z: data.roofs ? 1.5 : 1.1 }, center: { x: 0, y: 0, z: -0.15 } },
    },
  };
}

function drawAllocation(slot) {
  const first = data.bs ? 0 : 1, shades = data.colours.length - 1;
  const owners = run().owners[slot].slice(first), powers = run().powers[slot].slice(first);
  const cells = (value) => owners.map((row, at) => row.map((ue, k) => (ue < 0 ? null : value(ue, powers[at][k]))));
  const trace = {
    type: "heatmap", showscale: false, hoverongaps: false, zmin: 0, zmax: shades - 1,
    z: cells((ue) => ue % shades),
    colorscale: range(shades).map((ue) => [ue / (shades - 1), ueColour(ue)]),
    text: cells(String).map((row) => row.map((text) => text ?? "")),
    customdata: cells((_, power) => power),
    hovertemplate: "UE %{text} on subchannel %{x}<br>%{customdata} mW on its first hop<extra></extra>",
    ...(owners[0].length <= MOST_NUMBERS ? { texttemplate: "%{text}", xgap: 2 } : {}), ygap: 2,
  };
  const count = owners[0].length, fixed = { fixedrange: true, showgrid: false, zeroline: false };
  const layout = {
    font: FONT, height: 34 + 24 * owners.length, margin: { l: 48, r: 96, t: 6, b: 22 },
    plot_bgcolor: "#f3f3f3",
    xaxis: { ...fixed, range: [-0.5, count - 0.5], dtick: Math.ceil(count / 12) },
    yaxis: {
      ...fixed, range: [owners.length - 0.5, -0.5], tickvals: range(owners.length),
      ticktext: owners.map((_, at) => (first + at ? `UAV ${first + at - 1}` : "BS")),
    },
  };
  return Plotly.react("allocation", [trace], layout, { responsive: true, displayModeBar: false });
}

// The values are [UE][slot].
function ueTraces(values, areSteps) {
  const x = range(slots).map((slot) => seconds(slot + 1));
  if (ueCount > MOST_LINES || (areSteps && slots > MOST_STEPS)) {
    return [{
      type: "heatmap", x: [seconds(0), ...x], z: values, zmin: 0, colorbar: { thickness: 10, ypad: 0 },
      colorscale: [[0, "#ffffff"], [0.25, "#fdc27a"], [0.6, "#c43c6e"], [1, "#1c1044"]],
      hovertemplate: "UE %{y}: %{z}<extra></extra>",
    }];
  }
  return values.map((y, ue) => ({
    name: `UE ${ue}`, mode: "lines", line: { color: ueColour(ue), width: 1.5, shape: areSteps ? "vh" : "linear" },
    ...(areSteps ? { x: [seconds(0), ...x], y: [y[0], ...y] } : { x, y }),
  }));
}

function drawChart(id, traces) {
  const isShaded = traces[0].type === "heatmap";
  const layout = {
    font: FONT, margin: { l: 48, r: 96, t: 6, b: 34 }, showlegend: !isShaded && traces.length > 1,
    legend: { font: { size: 9 } }, uirevision: "kept",
    xaxis: { title: { text: "Time (s)", standoff: 2 }, range: [seconds(0), seconds(slots)] },
    yaxis: isShaded ? { title: { text: "UE" }, dtick: Math.ceil(ueCount / 6), zeroline: false } : { rangemode: "tozero" },
  };
  return Plotly.react(id, traces, layout, config(["toImage", "resetScale2d"]));
}

const sceneLayout = newSceneLayout();
const charts = ["rates", "energy", ...(data.runs[0].backlog ? ["backlog"] : [])];
let drawnRun = null, fixed = [], isDrawing = false, isStale = false, isTurning = false;
let player = null, wheelTimer = null;

async function drawRun() {
  const { goal, rates, backlog, energy } = (drawnRun = run());
  fixed = fixedTraces();
  byId("goal").textContent = goal;
  byId("energy-title").textContent = energy.title;
  byId("backlog-title").textContent = backlog ? backlog.title : "";
  byId("backlog").hidden = !backlog;
  await drawChart("rates", ueTraces(rates, true));
  if (backlog) await drawChart("backlog", ueTraces(backlog.values, false));
  await drawChart("energy", energy.values.map((y, uav) => ({
    name: `UAV ${uav}`, mode: "lines", x: range(slots + 1).map(seconds), y, line: { color: uavColour(uav) },
  })));
}

async function drawSlot(slot) {
  const buttons = ["toImage", "pan3d", "tableRotation", "resetCameraLastSave3d"];
  if (!isTurning) await Plotly.react("scene", [...fixed, ...slotTraces(slot)], sceneLayout, config(buttons));
  await drawAllocation(slot);
  const shapes = [{
    type: "rect", x0: seconds(slot), x1: seconds(slot + 1), y0: 0, y1: 1, yref: "paper",
    fillcolor: "rgba(0, 0, 0, 0.08)", line: { color: "#555", width: 1 },
  }];
  await Promise.all(charts.map((id) => Plotly.relayout(id, { shapes })));
  byId("time").textContent = `Slot ${data.firstSlot + slot}, ${seconds(slot)} to ${seconds(slot + 1)} s`;
}

// Changes that come while it draws are all served by one more drawing.
async function draw() {
  isStale = true;
  if (isDrawing) return;
  isDrawing = true;
  try {
    while (isStale) {
      isStale = false;
      if (run() !== drawnRun) await drawRun();
      await drawSlot(byId("slot").valueAsNumber);
    }
  } finally {
    isDrawing = false;
  }
}

function pause() {
  clearInterval(player);
  player = null;
  byId("play").textContent = "Play";
}

function play() {
  const slider = byId("slot"), slotMs = Math.min(PLAY_MS / slots, SLOWEST_SLOT_MS);
  const first = slider.valueAsNumber % Math.max(slots - 1, 1), startedMs = performance.now();
  byId("play").textContent = "Pause";
  player = setInterval(() => {
    const slot = Math.min(first + Math.floor((performance.now() - startedMs) / slotMs), slots - 1);
    if (slot === slots - 1) pause();
    if (slot === slider.valueAsNumber) return;
    slider.value = slot;
    draw();
  }, 40);
}

// A drawing puts the camera where the last gesture ended. So the scene waits for this one's end.
function endTurn() {
  if (!isTurning) return;
  isTurning = false;
  draw();
}

function followWheel() {
  isTurning = true;
  clearTimeout(wheelTimer);
  wheelTimer = setTimeout(() => {
    // Plotly notes the camera as the wheel turns, a step too early, and again on this event.
    byId("scene").querySelector("canvas")?.dispatchEvent(new MouseEvent("mouseup"));
    endTurn();
  }, 300);
}

byId("scene").addEventListener("pointerdown", () => { isTurning = true; }, true);
byId("scene").addEventListener("wheel", followWheel, { capture: true, passive: true });
["pointerup", "pointercancel"].forEach((name) => addEventListener(name, () => setTimeout(endTurn)));
data.runs.forEach(({ name }) => byId("scheduler").add(new Option(name)));
byId("slot").max = slots - 1;
byId("scheduler").addEventListener("change", draw);
byId("slot").addEventListener("input", () => { pause(); draw(); });
byId("play").addEventListener("click", () => (player ? pause() : play()));
draw();
