// Shows the run that the page holds, or follows a live one if it holds none.

import { showAccuracy } from "#accuracy.js";
import { decodeRun } from "#data.js";
import { part } from "#dom.js";
import { follow } from "#live.js";
import { Gallery } from "#samples.js";
import { SceneView } from "#scene.js";
import { showSummary, showVerdict } from "#summary.js";
import { Timeline } from "#timeline.js";

/** @import { EncodedRun, Run } from "#data.js" */

const scene = new SceneView();
const timeline = new Timeline((frame) => scene.mark(frame));
const gallery = new Gallery();

/** @param {Run} run */
function show(run) {
  showSummary(run);
  scene.show(run);
  timeline.show(run);
  gallery.show(run);
  const plotAccuracy = () => showAccuracy(run, scene.maps.find((map) => map.id === 0)?.framing.axes);
  plotAccuracy();
  window.onresize = plotAccuracy;
}

/** @type {EncodedRun | null} */
const embedded = JSON.parse(part("data").textContent);
if (embedded) show(decodeRun(embedded));
else follow(show, () => showVerdict("Disconnected", "warning"));
