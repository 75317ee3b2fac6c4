"use strict";

const MARGIN = { left: 150, right: 50, top: 30, bottom: 90 };
const [INK, GREY] = ["#1c2430", "#b4b4b4"];

function unpack(packed) {
  if (!packed) return [];
  const bytes = Uint8Array.from(atob(packed.data), (letter) => letter.charCodeAt(0));
  const view = new DataView(bytes.buffer), width = packed.low.length;
  return Array.from({ length: bytes.length / 2 / width }, (_, i) =>
    packed.low.map((low, j) => low + (packed.span[j] * view.getUint16(2 * (i * width + j), true)) / 65535));
}

function ranges(points, count) {
  return Array.from({ length: count }, (_, j) => {
    const values = points.length ? points.map((point) => point[j]) : [0, 1];
    const low = Math.min(...values), high = Math.max(...values);
    return [low, high > low ? high : low + (Math.abs(low) || 1)];
  });
}

function draw(canvas, replay, run, frame) {
  const pen = canvas.getContext("2d"), names = replay.axes;
  const front = unpack(replay.front), points = unpack(run.frames[frame].points);
  // A front is followed as it closes in. A line of best values keeps the axes of its end.
  const limits = ranges(replay.joined ? unpack(run.frames.at(-1).points) : [...front, ...points], names.length);
  const shares = (point) => point.map((value, j) => (value - limits[j][0]) / (limits[j][1] - limits[j][0]));
  const pixel = (x, y) => [
    MARGIN.left + x * (canvas.width - MARGIN.left - MARGIN.right),
    canvas.height - MARGIN.bottom - y * (canvas.height - MARGIN.top - MARGIN.bottom),
  ];
  const line = (corners, colour, width) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    corners.forEach((corner) => pen.lineTo(...corner));
    pen.stroke();
  };
  const dots = (places, colour, radius) => places.forEach((place) => {
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(...place, radius, 0, 2 * Math.PI);
    pen.fill();
  });
  const text = (words, [x, y], align, right, down) => {
    Object.assign(pen, { fillStyle: INK, font: "22px system-ui, sans-serif", textAlign: align, textBaseline: "middle" });
    pen.fillText(words, x + right, y + down);
  };
  const tick = (j, share) => String(Number((limits[j][0] + share * (limits[j][1] - limits[j][0])).toPrecision(4)));

  pen.clearRect(0, 0, canvas.width, canvas.height);
  if (names.length > 3) {
    const across = (j) => j / (names.length - 1);
    points.forEach((point) => line(shares(point).map((y, j) => pixel(across(j), y)), run.colour + "66", 1.5));
    names.forEach((name, j) => {
      line([pixel(across(j), 0), pixel(across(j), 1)], GREY, 2);
      text(name, pixel(across(j), 0), "center", 0, 55);
      for (const end of [0, 1]) text(tick(j, end), pixel(across(j), end), "center", 0, end ? -16 : 20);
    });
    return;
  }
  const flat = ([a, b, c]) => (names.length === 2 ? pixel(a, b) : pixel(0.45 + 0.4 * (b - a), 0.4 + 0.6 * c - 0.22 * (a + b)));
  names.forEach((name, j) => {
    const along = (share) => flat(names.map((_, k) => (k === j ? share : 0)));
    line([along(0), along(1)], INK, 1.5);
    if (names.length === 3) {
      text(`${name}: ${tick(j, 0)} to ${tick(j, 1)}`, along(1), "center", 0, j === 2 ? -16 : 34);
      return;
    }
    for (const share of [0, 0.5, 1]) text(tick(j, share), along(share), j ? "right" : "center", j ? -14 : 0, j ? 0 : 26);
    text(name, along(j ? 0.75 : 0.5), j ? "right" : "center", j ? -14 : 0, j ? 0 : 62);
  });
  const places = points.map(shares).map(flat);
  dots(front.map(shares).map(flat), GREY, 2.5);
  if (replay.joined) line(places, run.colour, 3);
  dots(places, run.colour, 5);
}

for (const box of document.querySelectorAll(".replay")) {
  const [canvas, choice, slider, caption, button, data] =
    ["canvas", "select", "input", "output", "button", "script"].map((tag) => box.querySelector(tag));
  const replay = JSON.parse(data.textContent);
  let timer = null;

  const show = () => {
    const run = replay.runs[choice.selectedIndex];
    slider.max = run.frames.length - 1;
    caption.value = run.frames[slider.value].text;
    draw(canvas, replay, run, slider.valueAsNumber);
  };
  const pause = () => {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  };
  const step = () => {
    slider.stepUp();
    show();
    if (slider.value === slider.max) pause();
  };
  button.onclick = () => {
    if (timer) return pause();
    if (slider.value === slider.max) slider.value = 0;
    [timer, button.textContent] = [setInterval(step, 250), "Pause"];
    show();
  };
  slider.oninput = choice.onchange = show;
  slider.value = slider.max = replay.runs[0].frames.length - 1;
  show();
}
