// What all that draws on the canvas shares.

export const [DIM, RULE, STALE, CAUTION] = ["#9aa7b4", "#26303a", "#5c6670", "#ffb81f"];

export function write({ pen, rem }, text, x, y, { colour = DIM, size = 0.9, align = "left", bold = false } = {}) {
  pen.font = `${bold ? 700 : 400} ${size * rem}px system-ui, sans-serif`;
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
  return pen.measureText(text).width;
}

export function rule({ pen }, x, y, width, height, colour = RULE) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

export function labelWidth({ pen, rem }, text) {
  pen.font = `700 ${0.9 * rem}px system-ui, sans-serif`;
  return pen.measureText(text).width + 0.8 * rem;
}
