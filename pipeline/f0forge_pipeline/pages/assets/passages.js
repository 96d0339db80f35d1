// What is doubtful or unknown in the view that is shown: at one point, and as passages to visit.
"use strict";

// Unknown pitches that overlap are one passage, but a chain of them can last a whole song.
const LONGEST_CHAIN_SECONDS = 4;
const SMALLEST_GAP_SECONDS = 0.05;

function unknownText(layer, reason, layers) {
  return `${layers.length > 1 ? `${layer.name} ` : ""}unknown: ${reason}`;
}

function remarksAt({ layers, doubts, marks }, seconds, midi) {
  const remarks = new Set();
  const holds = (start, end) => start <= seconds && seconds < end;
  for (const layer of layers) {
    for (const [start, end, reason, low, high] of layer.unknown) {
      if (holds(start, end) && low <= midi && midi <= high) remarks.add(unknownText(layer, reason, layers));
    }
  }
  for (const [start, end, reason] of doubts) if (holds(start, end)) remarks.add(reason);
  for (const { start, end, verdict } of marks) if (holds(start, end)) remarks.add(`marked ${verdict}`);
  return remarks;
}

// What a person has marked wrong needs no second visit.
function doubtfulPassages({ layers, doubts }, markedWrong) {
  const spans = [...doubts];
  for (const layer of layers) {
    for (const [start, end, reason] of layer.unknown) {
      if (reason !== markedWrong) spans.push([start, end, unknownText(layer, reason, layers)]);
    }
  }
  spans.sort((a, b) => a[0] - b[0]);
  const passages = [];
  for (const [start, end, reason] of spans) {
    const last = passages.at(-1);
    const touches = last && start < last.end + SMALLEST_GAP_SECONDS;
    if (touches && start < last.start + LONGEST_CHAIN_SECONDS) {
      last.end = Math.max(last.end, end);
      last.reasons.add(reason);
    } else passages.push({ start, end, reasons: new Set([reason]) });
  }
  return passages;
}
