// The slider of a playback. `data` is what _playback.py writes, and names reach the page only as text.
const [slider, button, label] = ["slider", "play", "label"].map(id => document.getElementById(id));
const FRAME_MILLISECONDS = 30;
let isPlaying = false;

// A group's vertices at a frame. Each shape has a 3 x 4 pose for each frame, or one if it never moves.
function posed(group, frame) {
  const axes = [[], [], []];
  for (const { vertices, poses } of group.shapes) {
    const pose = poses[Math.min(frame, poses.length - 1)];
    for (const [x, y, z] of vertices) {
      pose.forEach((row, axis) => axes[axis].push(row[0] * x + row[1] * y + row[2] * z + row[3]));
    }
  }
  return axes;
}

function closestPoints(frame) {
  return [0, 1, 2].map(axis => (data.points[frame] || []).map(point => point[axis]));
}

function show(frame) {
  const moving = data.groups.flatMap((group, number) => (group.moves ? [number] : []));
  const places = [...moving.map(number => posed(data.groups[number], frame)), closestPoints(frame)];
  const [x, y, z] = [0, 1, 2].map(axis => places.map(place => place[axis]));
  slider.value = frame;
  label.textContent = data.labels[frame];
  return Promise.all([
    Plotly.restyle("view", { x, y, z }, [...moving, data.groups.length]),
    Plotly.restyle("chart", { x: [[data.times[frame]]], y: [[data.distances[frame]]] }, [1]),
  ]);
}

async function play() {
  isPlaying = !isPlaying;
  button.textContent = isPlaying ? "Pause" : "Play";
  const last = data.times.length - 1;
  const first = +slider.value === last ? 0 : +slider.value;
  const start = performance.now();
  while (isPlaying) {
    const frame = Math.min(first + Math.floor((performance.now() - start) / FRAME_MILLISECONDS), last);
    await show(frame);
    await new Promise(requestAnimationFrame);
    if (frame === last && isPlaying) play();
  }
}

async function draw() {
  const meshes = data.groups.map(group => {
    const [x, y, z] = posed(group, data.start);
    return { ...group.trace, x, y, z };
  });
  await Plotly.newPlot("view", [...meshes, data.gap], data.view, data.config);
  const curve = { ...data.curve, x: data.times, y: data.distances };
  const chart = await Plotly.newPlot("chart", [curve, data.cursor], data.chart, data.config);
  chart.on("plotly_click", event => event.points[0].curveNumber === 0 && show(event.points[0].pointIndex));
  slider.addEventListener("input", () => {
    if (isPlaying) play();
    show(+slider.value);
  });
  button.addEventListener("click", play);
  await show(data.start);
}

draw();
