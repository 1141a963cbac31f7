// The 3-D view of a clash report. `data` is what _clash_page.py writes, and names reach the page only as text.
const rows = [...document.querySelectorAll("#rows tbody tr")];
const AXES = ["x", "y", "z"];

// One Plotly trace of several parts, each at its 3 x 4 pose.
function trace(parts, look, isFine) {
  const joined = { ...look, x: [], y: [], z: [], i: [], j: [], k: [] };
  for (const { mesh, pose } of parts) {
    const { vertices, faces } = (isFine && data.fine[mesh]) || data.coarse[mesh];
    const first = joined.x.length;
    for (const [x, y, z] of vertices) {
      pose.forEach((row, axis) => joined[AXES[axis]].push(row[0] * x + row[1] * y + row[2] * z + row[3]));
    }
    for (const face of faces) face.forEach((vertex, corner) => joined["ijk"[corner]].push(first + vertex));
  }
  return joined;
}

function bounds(mesh) {
  return AXES.map(axis => [Math.min, Math.max].map(pick => mesh[axis].reduce((a, b) => pick(a, b), mesh[axis][0] || 0)));
}

const size = mesh => Math.hypot(...bounds(mesh).map(([low, high]) => high - low)) || 1;

// The view is a cube around a point. Plotly cuts off what lies outside it.
function layout(centre, half) {
  const scene = { aspectmode: "cube", camera: { eye: { x: -0.7, y: -1.0, z: 0.6 } } };
  AXES.forEach((axis, k) => (scene[axis + "axis"] = { visible: false, range: [centre[k] - half, centre[k] + half] }));
  return { scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 } };
}

function show(number) {
  const { parts, point } = data.pairs[number];
  const rest = trace(data.parts.filter((_, part) => !parts.includes(part)), data.looks[0]);
  const both = parts.map((part, side) => trace([data.parts[part]], data.looks[1 + side], true));
  const [small, large] = both.map(size).sort((a, b) => a - b);
  const view = layout(point, Math.min(large, 2 * small));
  view.scene.annotations = [{ ...data.marker, x: point[0], y: point[1], z: point[2] }];
  const cells = rows[number].cells;
  rows.forEach((row, other) => row.classList.toggle("picked", other === number));
  document.getElementById("label").textContent = `Blue: ${cells[1].textContent}. Orange: ${cells[2].textContent}.`;
  return Plotly.react("view", [rest, ...both], view, data.config);
}

function showAll() {
  const all = trace(data.parts, { ...data.looks[1], opacity: 1 });
  Plotly.react("view", [all], layout(bounds(all).map(([low, high]) => (low + high) / 2), size(all) / 2), data.config);
}

rows.forEach((row, number) => {
  row.addEventListener("click", () => show(number));
  row.addEventListener("keydown", event => event.key === "Enter" && show(number));
});
rows.length ? show(0) : showAll();
