// A browser cannot keep a national map's outlines in motion, so it gets a picture, and only those in view are drawn.
const PICTURE_PIXELS = 2400;
const canvas = document.createElement("canvas"), pen = canvas.getContext("2d");

function boxOf(outline) {
  const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const ring of outline.split("z")) {
    const steps = (ring.match(/-?\d+/g) ?? []).map(Number);
    for (let at = 0, x = 0, y = 0; at < steps.length; at += 2) {
      x += steps[at];
      y += steps[at + 1];
      box.left = Math.min(box.left, x);
      box.right = Math.max(box.right, x);
      box.top = Math.min(box.top, y);
      box.bottom = Math.max(box.bottom, y);
    }
  }
  return box;
}

function areasTouching(level, left, top, right, bottom) {
  const found = [];
  (level.boxes ??= level.paths.map(boxOf)).forEach((box, area) => {
    if (box.left <= right && box.right >= left && box.top <= bottom && box.bottom >= top) found.push(area);
  });
  return found;
}

function areaUnder(level, { x, y }) {
  pen.resetTransform();
  return areasTouching(level, x, y, x, y).find((area) => pen.isPointInPath(new Path2D(level.paths[area]), x, y, "evenodd"));
}

function pictureOf(level, fills, width, height) {
  const scale = PICTURE_PIXELS / Math.max(width, height);
  Object.assign(canvas, { width: Math.ceil(width * scale), height: Math.ceil(height * scale) });
  pen.scale(canvas.width / width, canvas.height / height);
  // The stroke closes the seams between neighbours.
  pen.lineWidth = 0.7 / scale;
  level.paths.forEach((outline, area) => {
    const path = new Path2D(outline);
    pen.fillStyle = pen.strokeStyle = fills[area];
    pen.fill(path, "evenodd");
    pen.stroke(path);
  });
  return canvas.toDataURL();
}
