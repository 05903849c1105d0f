'use strict';
// Polls the scene and draws it. All text from elsewhere is set as textContent, never as markup.

const POLL_MS = 150, RETRY_MS = 1000, PATIENCE_MS = 5000, TOLD_MS = 6000;
const SIGMAS = 2.45;  // for 95 % of a normal distribution in the plane
const OTHER_FLOOR_M = 2.5, BLUE = '#0072b2', RED = '#d55e00', GREEN = '#009e73';
const HINTS = {
  pose: 'Touch where you are, and drag the way that you face.',
  mark: 'Tap where you are.',
};
const $ = (id) => document.getElementById(id);
const canvas = document.querySelector('canvas'), pen = canvas.getContext('2d');
const camera = { x: 0, y: 0, scale: 20, fits: true };  // the middle in metres, and pixels a metre
const fingers = new Map(), plan = new Image();
let scene = null, track = [], loops = [], connected = false, lastText = '';
let tool = '', arrow = null, told = '', toldUntil = 0;

async function poll() {
  try {
    const query = scene ? `?edition=${scene.edition}&count=${track.length}` : '';
    const abort = new AbortController(), timer = setTimeout(() => abort.abort(), PATIENCE_MS);
    const answer = await fetch(`scene${query}`, { signal: abort.signal });
    const text = await answer.text();
    clearTimeout(timer);
    if (answer.status === 403) tell('This address is no longer valid. Scan the new code.');
    if (answer.ok && text !== lastText) take(JSON.parse(text));
    lastText = text;
    connected = answer.ok;
  } catch {
    connected = false;
  }
  showHint();
  setTimeout(poll, connected && !document.hidden ? POLL_MS : RETRY_MS);
}

function take(next) {
  if (next.plan && !plan.src.endsWith(next.plan.edition)) plan.src = `plan.png?${next.plan.edition}`;
  track = track.slice(0, next.start).concat(next.track);
  loops = next.loops || loops;
  scene = next;
  const closures = scene.notes['loop closures'];
  $('kind').textContent = scene.strides ? 'Strides' : 'Steps';
  $('steps').textContent = scene.steps;
  $('distance').textContent = `${scene.distance.toFixed(0)} m`;
  $('within').textContent = scene.pose ? `${ellipse(scene.pose).long.toFixed(1)} m` : '–';
  showFigure('floor', scene.floor);
  showFigure('loops', closures ? (closures.match(/\d+/) || ['0'])[0] : '');
  const notes = Object.entries(scene.notes).filter(([kind]) => kind !== 'loop closures');
  const lines = [...scene.warnings, ...notes.map((pair) => pair.join(': '))];
  if (lines.join('') !== $('warnings').textContent) {
    $('warnings').replaceChildren(...lines.map((textContent, i) => Object.assign(
      document.createElement('li'), { textContent, className: i < scene.warnings.length ? '' : 'note' })));
  }
  draw();
}

function showFigure(id, text) {
  $(id).textContent = text;
  $(id).parentElement.hidden = !text;
}

function showHint() {
  let hint = HINTS[tool] || '';
  if (!connected) hint = 'No connection. Trying again…';
  else if (!hint && !scene.pose) hint = 'Waiting for the walk to begin.';
  else if (!hint && scene.plan && !scene.placed) hint = 'Not placed on the plan yet: set the pose.';
  if (Date.now() < toldUntil) hint = told;
  if ($('hint').textContent !== hint) $('hint').textContent = hint;
}

function tell(text) {
  [told, toldUntil] = [text, Date.now() + TOLD_MS];
  showHint();
}

async function send(command, values = {}) {
  try {
    tell(await (await fetch(command, { method: 'POST', body: JSON.stringify(values) })).text());
  } catch {
    tell('That did not reach the computer.');
  }
}

function ellipse({ xx, xy, yy }) {
  const mean = (xx + yy) / 2, spread = Math.hypot((xx - yy) / 2, xy);
  const radius = (variance) => SIGMAS * Math.sqrt(Math.max(variance, 0));
  return { long: radius(mean + spread), short: radius(mean - spread), angle: Math.atan2(2 * xy, xx - yy) / 2 };
}

function planCorners() {
  const [x, y, yaw] = scene.plan.origin, [width, height] = scene.plan.size;
  const c = Math.cos(yaw), s = Math.sin(yaw);
  return [[0, 0], [width, 0], [0, height], [width, height]].map(([a, b]) => [x + c * a - s * b, y + s * a + c * b]);
}

function fit(width, height) {
  const here = scene.pose ? [[scene.pose.x, scene.pose.y]] : [[0, 0]];
  const points = scene.plan && !scene.placed ? planCorners() : [...track, ...here];
  const [[left, right], [low, high]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const margin = scene.plan && !scene.placed ? 2 : 16;
  camera.x = (left + right) / 2;
  camera.y = (low + high) / 2;
  camera.scale = Math.min(width / (right - left + margin), height / (high - low + margin));
}

function draw() {
  if (!scene) return;
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = devicePixelRatio;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  if (camera.fits && !tool) fit(width, height);
  pen.scale(ratio, ratio);
  pen.save();
  pen.translate(width / 2, height / 2);
  pen.scale(camera.scale, -camera.scale);
  pen.translate(-camera.x, -camera.y);
  const pixel = 1 / camera.scale, astray = scene.plan && !scene.placed;
  if (scene.plan && plan.complete && plan.naturalWidth) drawPlan();
  pen.lineJoin = pen.lineCap = 'round';
  drawTrack(astray ? '#999' : BLUE, pixel);
  for (const point of loops.filter(isOnThisFloor)) dot(point, 3 * pixel, RED);
  for (const point of scene.marks) dot(point, 6 * pixel, GREEN);
  if (scene.pose) {
    const { long, short, angle } = ellipse(scene.pose);
    pen.beginPath();
    pen.ellipse(scene.pose.x, scene.pose.y, long, short, angle, 0, 2 * Math.PI);
    pen.fillStyle = astray ? '#9993' : `${BLUE}33`;
    pen.fill();
    drawWalker(scene.pose, astray ? '#777' : '#003b5c', pixel);
  }
  if (arrow && tool === 'pose') drawWalker(arrow, GREEN, 1.6 * pixel);
  pen.restore();
  drawScale(height);
}

function drawPlan() {
  const [x, y, yaw] = scene.plan.origin;
  pen.save();
  pen.translate(x, y);
  pen.rotate(yaw);
  pen.imageSmoothingEnabled = camera.scale * scene.plan.size[0] < plan.naturalWidth;
  pen.drawImage(plan, 0, 0, ...scene.plan.size);
  pen.restore();
}

function isOnThisFloor(point) {
  return !scene.floor || !scene.pose || Math.abs(point[2] - scene.pose.z) < OTHER_FLOOR_M;
}

function drawTrack(colour, pixel) {
  const points = scene.pose ? [...track, [scene.pose.x, scene.pose.y, scene.pose.z]] : track;
  pen.beginPath();
  points.forEach((point, i) => {
    if (i && isOnThisFloor(point) && isOnThisFloor(points[i - 1])) pen.lineTo(point[0], point[1]);
    else pen.moveTo(point[0], point[1]);
  });
  Object.assign(pen, { strokeStyle: colour, lineWidth: 3 * pixel }).stroke();
}

function dot([x, y], radius, fillStyle) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle }).fill();
}

function drawWalker({ x, y, yaw }, fillStyle, pixel) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(yaw);
  pen.scale(pixel, pixel);
  Object.assign(pen, { fillStyle }).fill(new Path2D('M13 0 L-8 8 L-3 0 L-8 -8 Z'));
  pen.restore();
}

function drawScale(height) {
  const most = 120 / camera.scale, power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((digit) => digit * power <= most);
  Object.assign(pen, { fillStyle: '#222', font: '12px sans-serif' });
  pen.fillRect(12, height - 14, metres * camera.scale, 3);
  pen.fillText(`${+metres.toPrecision(1)} m`, 12, height - 20);
}

function placeOf(event) {
  const box = canvas.getBoundingClientRect();
  return {
    x: camera.x + (event.clientX - box.left - box.width / 2) / camera.scale,
    y: camera.y - (event.clientY - box.top - box.height / 2) / camera.scale,
  };
}

function zoom(factor) {
  Object.assign(camera, { fits: false, scale: Math.min(Math.max(camera.scale * factor, 0.01), 400) });
  draw();
}

function choose(next) {
  [tool, arrow, toldUntil] = [next, null, 0];
  for (const name in HINTS) $(name).setAttribute('aria-pressed', name === tool);
  showHint();
  draw();
}

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, event);
  arrow = tool && fingers.size === 1 ? { ...placeOf(event), yaw: 0, aimed: false } : null;
  draw();
};

canvas.onpointermove = (event) => {
  const before = fingers.get(event.pointerId);
  if (!before) return;
  fingers.set(event.pointerId, event);
  const other = [...fingers.values()].find((finger) => finger !== event);
  const apart = (finger) => Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY);
  const to = placeOf(event), from = arrow || placeOf(before);
  if (other) return zoom(apart(event) / Math.max(apart(before), 1));
  if (arrow) {
    arrow.yaw = Math.atan2(to.y - from.y, to.x - from.x);
    arrow.aimed = Math.hypot(to.x - from.x, to.y - from.y) * camera.scale > 12;
  } else {
    Object.assign(camera, { fits: false, x: camera.x + from.x - to.x, y: camera.y + from.y - to.y });
  }
  draw();
};

canvas.onpointerup = canvas.onpointercancel = (event) => {
  fingers.delete(event.pointerId);
  if (!arrow || event.type === 'pointercancel') return;
  if (tool === 'pose' && !arrow.aimed) return choose('pose');
  send(tool, { x: arrow.x, y: arrow.y, yaw: arrow.yaw });
  choose('');
};

canvas.addEventListener('wheel', (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 400));
}, { passive: false });
for (const name in HINTS) $(name).onclick = () => choose(tool === name ? '' : name);
$('closer').onclick = () => zoom(1.5);
$('further').onclick = () => zoom(1 / 1.5);
$('fit').onclick = () => { camera.fits = true; choose(''); };
$('save').onclick = () => send('save');
$('reset').onclick = () => confirm('Forget the walk, and start afresh?') && send('reset');
plan.onload = draw;
plan.onerror = () => { plan.removeAttribute('src'); lastText = ''; };
new ResizeObserver(draw).observe(canvas);
poll();
