// The player of the run report. analysis/report/scene.py describes the data.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const scene = JSON.parse(element("scene").textContent);
  const canvas = element("stage");
  const pen = canvas.getContext("2d");
  const { dimension, names, frames, steps } = scene;
  const count = names.length;
  const last = frames.length - 1;
  const INK = "#1c2430", MUTED = "#667085", RULE = "#eceff3", FONT = "12px system-ui, sans-serif";
  const MARKS = { relaxed: "#d97706", fallback: "#7c3aed", missing: "#c0262d" };

  const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const places = unpack(scene.places, Int16Array);
  const graphs = scene.graphs.map((text) => unpack(text, Uint16Array));
  const agents = [...names.keys()];
  const view = { time: 0, playing: false, yaw: -0.6, pitch: 0.45, pointer: null };
  let axes = [0, 1, 2].slice(0, Math.min(dimension, 3));

  // ---- Data

  /** Where an agent is at a time between frames, its offset subtracted. */
  function agreed(agent, time) {
    const before = Math.floor(time), after = Math.min(before + 1, last), share = time - before;
    const read = (frame, axis) =>
      frames[frame].center[axis] + frames[frame].unit * places[(frame * count + agent) * dimension + axis];
    return axes.map((axis) => read(before, axis) + share * (read(after, axis) - read(before, axis)));
  }

  function shown(agent, time) {
    const point = agreed(agent, time);
    if (!scene.offsets || element("agreed").checked) return point;
    return point.map((value, k) => value + scene.offsets[agent][axes[k]]);
  }

  /** Each goal as its agent and the point at which it is drawn. */
  function goals() {
    const placed = scene.offsets && !element("agreed").checked;
    return scene.goals.map(([agent, goal]) => [agent, axes.map((axis) => goal[axis] + (placed ? scene.offsets[agent][axis] : 0))]);
  }

  const meanOffset = scene.offsets?.[0].map((_, axis) => agents.reduce((sum, agent) => sum + scene.offsets[agent][axis], 0) / count);

  /** An agent's point of the hull. A formation's hull shrinks to the formation's center. */
  function inHull(agent, time) {
    const point = agreed(agent, time);
    if (!scene.offsets || element("agreed").checked) return point;
    return point.map((value, k) => value + meanOffset[axes[k]]);
  }

  /** The center and the half widths of the box around the agents, their hull and their goals in some frames. */
  function bounds(first, final, stride = 1) {
    const low = axes.map(() => Infinity), high = axes.map(() => -Infinity);
    const include = (point) =>
      point.forEach((value, k) => {
        low[k] = Math.min(low[k], value);
        high[k] = Math.max(high[k], value);
      });
    for (let frame = first; frame <= final; frame += stride)
      for (const agent of agents) for (const place of scene.offsets ? [shown, inHull] : [shown]) include(place(agent, frame));
    for (const [, goal] of goals()) include(goal);
    const center = low.map((value, k) => (value + high[k]) / 2);
    const half = low.map((value, k) => (high[k] - value) / 2);
    const floor = Math.max(0.05 * Math.max(...half), 1e-14 * Math.max(...center.map(Math.abs)), 1e-200);
    return { center, half: half.map((value) => Math.max(value, floor)) };
  }

  const boxes = new Map();
  function box(key, make) {
    if (!boxes.has(key)) boxes.set(key, make());
    return boxes.get(key);
  }

  /** The part of space in view: all of the run, or gliding from one step's box to the next. */
  function inView() {
    if (!element("follow").checked)
      return box("all", () => bounds(0, last, Math.ceil((frames.length * count) / 2e5)));
    const index = frames[Math.floor(view.time)].step, next = Math.min(index + 1, steps.length - 1);
    const [from, to] = [index, next].map((k) =>
      box(k, () => bounds(steps[k].frame, steps[Math.min(k + 1, steps.length - 1)].frame)));
    const passed = (view.time - steps[index].frame) / (steps[next].frame - steps[index].frame || 1);
    const share = Math.max(0, 2 * passed - 1) ** 2;
    const blend = (a, b) => a.map((value, k) => value + share * (b[k] - value));
    return { center: blend(from.center, to.center), half: blend(from.half, to.half) };
  }

  // ---- Geometry

  /** A function from a point, and its agent's lane on a line, to pixels and depth. */
  function camera({ center, half }, width, height) {
    const middle = [width / 2, height / 2 - 4];
    if (axes.length === 1)
      return ([x], lane = 0) => [
        middle[0] + ((x - center[0]) / half[0]) * (width / 2 - 70),
        44 + ((lane + 0.5) / count) * (height - 90),
        0,
      ];
    if (axes.length === 2) {
      const scale = Math.min((width / 2 - 70) / half[0], (height / 2 - 46) / half[1]);
      return ([x, y]) => [middle[0] + (x - center[0]) * scale, middle[1] - (y - center[1]) * scale, 0];
    }
    const [cy, sy, cp, sp] = [Math.cos(view.yaw), Math.sin(view.yaw), Math.cos(view.pitch), Math.sin(view.pitch)];
    const flat = Math.hypot(half[0], half[1]);
    const scale = Math.min((width / 2 - 50) / flat, (height / 2 - 24) / (flat * Math.abs(sp) + half[2] * cp));
    return (point) => {
      const [x, y, z] = point.map((value, k) => (value - center[k]) * scale);
      const away = x * sy + y * cy;
      return [middle[0] + x * cy - y * sy, middle[1] - z * cp - away * sp, away * cp - z * sp];
    };
  }

  /** The convex hull of pixels, by Andrew's monotone chain. */
  function outline(points) {
    const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    const chain = (list) => {
      const kept = [];
      for (const c of list) {
        while (kept.length > 1) {
          const [a, b] = kept.slice(-2);
          if ((b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0])) break;
          kept.pop();
        }
        kept.push(c);
      }
      return kept;
    };
    return [...chain(sorted), ...chain(sorted.reverse())];
  }

  /** Round values between two ends, each with a label that tells it from its neighbors. */
  function ticks(low, high, wanted) {
    const rough = (high - low) / wanted, power = 10 ** Math.floor(Math.log10(rough));
    const spacing = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.ceil(low / spacing), found = [];
    for (let k = 0; k < 40 && (first + k) * spacing <= high; k++) {
      const value = (first + k) * spacing;
      found.push([value, String(Number(value.toPrecision(15)))]);
    }
    return found;
  }

  // ---- Drawing

  function path(points) {
    points.forEach(([x, y], k) => (k ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  }

  function stroke(lines, color, width = 1, alpha = 1) {
    pen.beginPath();
    lines.forEach(path);
    Object.assign(pen, { strokeStyle: color, lineWidth: width, globalAlpha: alpha }).stroke();
    pen.globalAlpha = 1;
  }

  function fill(points, color, alpha) {
    pen.beginPath();
    path(points);
    Object.assign(pen, { fillStyle: color, globalAlpha: alpha }).fill();
    pen.globalAlpha = 1;
  }

  function write(text, x, y, color = MUTED, align = "left") {
    Object.assign(pen, { fillStyle: color, textAlign: align, textBaseline: "middle" }).fillText(text, x, y);
  }

  function drawPlane({ center, half }, project, width, height) {
    const origin = project(center);
    axes.forEach((_, k) => {
      const moved = (value) => project(center.map((c, m) => (m === k ? value : c)))[k];
      const pixels = k ? height : width, reach = (half[k] * pixels) / 2 / Math.abs(moved(center[k] + half[k]) - origin[k]);
      for (const [value, label] of ticks(center[k] - reach, center[k] + reach, pixels / (k ? 55 : 95))) {
        const at = moved(value);
        stroke([k ? [[0, at], [width, at]] : [[at, 0], [at, height]]], RULE);
        if (k && at > 40 && at < height - 24) write(label, 8, at - 8);
        if (!k && at > 30 && at + pen.measureText(label).width < width - 8) write(label, at + 4, height - 11);
      }
    });
  }

  function drawFloor({ center, half }, project) {
    const low = center.map((c, k) => c - half[k]), high = center.map((c, k) => c + half[k]);
    const corner = (x, y, z) => project([x ? high[0] : low[0], y ? high[1] : low[1], z ? high[2] : low[2]]);
    fill([corner(0, 0), corner(1, 0), corner(1, 1), corner(0, 1)], "#f4f6f9", 1);
    for (const k of [0, 1, 2]) {
      const along = (value, across) => project(low.map((c, m) => (m === k ? value : across && m < 2 ? high[m] : c)));
      stroke([[along(low[k]), along(high[k])]], "#aab2bf");
      const length = Math.hypot(...[0, 1].map((m) => along(high[k])[m] - along(low[k])[m]));
      for (const [value, label] of ticks(low[k], high[k], Math.max(1, length / 36))) {
        if (k < 2) stroke([[along(value), along(value, true)]], "#dde2e9");
        const [x, y] = along(value);
        write(label, x - 6, y + (k < 2 ? 10 : 0), MUTED, "right");
      }
      const [x, y] = along(high[k]);
      write(scene.axes[axes[k]], x + (k < 2 ? 6 : 0), y + (k < 2 ? 12 : -12), INK);
    }
  }

  function drawHull(step, project, height, current) {
    let corners = agents.map((agent) => project(inHull(agent, step.frame), agent));
    if (current && axes.length === 3)
      for (const facet of step.facets) {
        const [a, b, c] = facet.map((agent) => corners[agent]);
        const [u, v] = [b, c].map((p) => p.map((value, k) => value - a[k]));
        const normal = [0, 1, 2].map((k) => u[(k + 1) % 3] * v[(k + 2) % 3] - u[(k + 2) % 3] * v[(k + 1) % 3]);
        fill([a, b, c], "#2563eb", 0.09 * Math.abs((normal[0] + normal[1]) / (Math.hypot(...normal) || 1)));
      }
    if (axes.length === 1) corners = corners.flatMap(([x]) => [[x, 40], [x, height - 34]]);
    const border = outline(corners);
    if (current) fill(border, "#2563eb", 0.07);
    stroke([border], "#2563eb", current ? 1.4 : 1, current ? 0.55 : 0.14);
  }

  function drawEdges(edges, pixels, radius) {
    const lines = [];
    for (let e = 0; e < edges.length; e += 2) {
      const from = pixels[edges[e]], to = pixels[edges[e + 1]];
      const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
      lines.push([from, to]);
      if (edges.length > 400 || length < 4 * radius + 12) continue;
      const [ux, uy] = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
      const behind = (back, side) => [to[0] - ux * (radius + back) - uy * side, to[1] - uy * (radius + back) + ux * side];
      fill([behind(2, 0), behind(11, 3.5), behind(11, -3.5)], "#475467", 0.8);
    }
    stroke(lines, "#475467", edges.length > 400 ? 0.6 : 1, Math.max(0.1, Math.min(0.6, 12 / Math.sqrt(edges.length))));
  }

  function drawTrails(project, color) {
    const now = Math.floor(view.time), traced = agents.filter((agent) => agent % Math.ceil(count / 150) === 0);
    for (const agent of traced) {
      const times = [];
      for (let frame = now % Math.ceil((now + 1) / 250); frame <= now; frame += Math.ceil((now + 1) / 250)) times.push(frame);
      const line = [...times, view.time].map((time) => project(shown(agent, time), agent));
      // A canvas drops a path with a point far beyond its edge.
      const start = line.findLastIndex(([x, y]) => Math.abs(x) + Math.abs(y) > 1e6) + 1;
      stroke([line.slice(start)], color(agent), count > 20 ? 1 : 2, count > 20 ? 0.3 : 0.5);
    }
  }

  function disc([x, y], radius, color, filled) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (filled) Object.assign(pen, { fillStyle: color }).fill();
    if (radius > 3) Object.assign(pen, { strokeStyle: filled ? "#fff" : color, lineWidth: 1.6 }).stroke();
  }

  function draw() {
    const { clientWidth: width, clientHeight: height } = canvas, ratio = devicePixelRatio;
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    pen.scale(ratio, ratio);
    Object.assign(pen, { lineJoin: "round", font: FONT });
    const frame = frames[Math.floor(view.time)], step = steps[frame.step];
    const space = inView(), project = camera(space, width, height);
    const pixels = agents.map((agent) => project(shown(agent, view.time), agent));
    const radius = Math.max(1.8, Math.min(7, 42 / Math.sqrt(count)));
    const color = (agent) => scene.colors[agent];

    (axes.length === 3 ? drawFloor : drawPlane)(space, project, width, height);
    if (axes.length === 2)
      for (const older of steps.slice(Math.max(0, frame.step - 5), frame.step)) drawHull(older, project, height, false);
    drawHull(step, project, height, true);
    if (element("trails").checked && axes.length > 1) drawTrails(project, color);
    if (element("edges").checked) drawEdges(graphs[step.graph], pixels, radius);
    for (const [agent, goal] of goals()) {
      const [x, y] = project(goal, agent), arm = radius + 2;
      stroke([[[x - arm, y - arm], [x + arm, y + arm]], [[x - arm, y + arm], [x + arm, y - arm]]], color(agent), 1.6);
    }
    for (const agent of [...agents].sort((a, b) => pixels[b][2] - pixels[a][2])) disc(pixels[agent], radius, color(agent), true);

    let line = 0;
    write(`diameter ${step.diameter}`, width - 12, 18, INK, "right");
    for (const [kind, tone] of Object.entries(MARKS)) {
      const bits = unpack(step[kind], Uint8Array);
      for (const agent of agents) if ((bits[agent >> 3] << (agent & 7)) & 128) disc(pixels[agent], radius + 4, tone, false);
      if (bits.length) write(`○ ${kind}`, width - 12, 36 + 18 * line++, tone, "right");
    }
    const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    const named = count <= 12 ? agents.filter((a) => agents.every((b) => a === b || gap(pixels[a], pixels[b]) > 18)) : [];
    if (view.pointer) {
      const nearest = agents.reduce((a, b) => (gap(pixels[a], view.pointer) <= gap(pixels[b], view.pointer) ? a : b));
      if (gap(pixels[nearest], view.pointer) < 14) named.push(nearest);
    }
    for (const agent of new Set(named)) write(names[agent], pixels[agent][0] + radius + 4, pixels[agent][1] - radius - 5, INK);

    element("frame").value = view.time;
    const seconds = scene.clock && Number(((step.step * scene.clock.horizon + frame.inner) * scene.clock.dt).toPrecision(9));
    element("clock").textContent =
      `${scene.clock ? `${seconds} s, ` : ""}outer step ${step.step} of ${steps.at(-1).step}, inner step ${frame.inner}`;
  }

  // ---- Controls

  let request = 0;
  function play(playing) {
    cancelAnimationFrame(request);
    view.playing = playing;
    element("play").textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    if (view.time >= last) view.time = 0;
    const perSecond = Math.max(last / 40, (0.9 * last) / (steps.length - 1));
    let before;
    const advance = (now) => {
      view.time = Math.min(last, view.time + (perSecond * Math.min(now - (before ?? now), 200)) / 1000);
      before = now;
      draw();
      if (view.time < last) request = requestAnimationFrame(advance);
      else play(false);
    };
    request = requestAnimationFrame(advance);
  }

  function reframe() {
    if (dimension > 3) axes = [0, 1, 2].map((k) => Number(element(`axis${k}`).value)).filter((axis) => axis >= 0);
    canvas.classList.toggle("solid", axes.length === 3);
    boxes.clear();
    draw();
  }

  if (dimension > 3) {
    element("axis0").parentElement.hidden = false;
    for (const k of [0, 1, 2]) {
      const select = element(`axis${k}`);
      scene.axes.forEach((name, axis) => select.add(new Option(name, axis, false, axis === k)));
      if (k === 2) select.add(new Option("none", -1));
    }
  }
  element("agreed").parentElement.hidden = !scene.offsets;
  element("frame").max = last;
  element("play").disabled = last === 0;
  element("play").onclick = () => play(!view.playing);
  element("frame").oninput = (event) => {
    play(false);
    view.time = Number(event.target.value);
    draw();
  };
  for (const id of ["follow", "edges", "trails", "agreed", "axis0", "axis1", "axis2"]) element(id).onchange = reframe;
  canvas.onpointermove = (event) => {
    view.pointer = [event.offsetX, event.offsetY];
    if (event.buttons && axes.length === 3) {
      view.yaw += event.movementX / 150;
      view.pitch = Math.max(-1.5, Math.min(1.5, view.pitch + event.movementY / 150));
    }
    if (!view.playing) draw();
  };
  new ResizeObserver(draw).observe(canvas);
  reframe();

  // Start once, when the reader gets here.
  const watcher = new IntersectionObserver(([entry]) => {
    if (!entry.isIntersecting) return;
    watcher.disconnect();
    if (view.time === 0 && last > 0 && !matchMedia("(prefers-reduced-motion)").matches) play(true);
  }, { threshold: 0.6 });
  watcher.observe(canvas);
})();
