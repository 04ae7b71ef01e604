// Follows a run by asking its server for what is new.

import { decodeFrames, decodeRun, decodeSample, decodeScene } from "#data.js";

/** @import { Encoded, EncodedRun, EncodedScene, Frames, Run, Sample } from "#data.js" */
/**
 * @typedef {object} Update
 * @property {string} name
 * @property {string} identity Differs from run to run.
 * @property {Encoded<Frames>} frames The new ones.
 * @property {{ version: number, value: EncodedScene } | null} scene
 * @property {{ version: number, value: Encoded<Sample> } | null} sample
 */

const PAUSE_MILLISECONDS = 150;
const NO_MESSAGES = { total: 0, first: [] };
const NOT_YET_KNOWN = {
  facts: [],
  failure: null,
  findings: [],
  verdict: null,
  reasons: [],
  camera: [],
  sensors: [],
  figures: [],
  reprojectionError: null,
  stages: [],
  truth: null,
};

/** @param {number} milliseconds */
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** @type {(query: string) => Promise<Update | { report: EncodedRun } | undefined>} */
const ask = (query) =>
  fetch(`update?${query}`)
    .then((response) => response.json())
    .catch(() => undefined);

/** Returns when the run has ended. @type {(show: (run: Run) => void, disconnected: () => void) => Promise<void>} */
export async function follow(show, disconnected) {
  /** @type {Run | undefined} */
  let run;
  let [identity, scene, sample, connected] = ["", 0, 0, false];
  for (;;) {
    const update = await ask(`frames=${run?.frames.time.length ?? 0}&scene=${scene}&sample=${sample}`);
    if (!update) {
      connected = false;
      disconnected();
      await pause(1000);
      continue;
    }
    if ("report" in update) return show(decodeRun(update.report));
    identity ||= update.identity;
    if (identity !== update.identity) return location.reload();
    const start = performance.now();
    if (!connected || update.frames.time || update.scene || update.sample) {
      run = {
        ...NOT_YET_KNOWN,
        skipped: NO_MESSAGES,
        notices: NO_MESSAGES,
        name: update.name,
        live: true,
        frames: decodeFrames(update.frames, run?.frames),
        scene: update.scene ? decodeScene(update.scene.value) : (run?.scene ?? { maps: [], loops: [] }),
        samples: update.sample ? [decodeSample(update.sample.value)] : (run?.samples ?? []),
      };
      [scene, sample, connected] = [update.scene?.version ?? scene, update.sample?.version ?? sample, true];
      show(run);
    }
    // The browser usually shares its cores with the run, so a large map slows the view rather than the tracking.
    await pause(Math.min(PAUSE_MILLISECONDS + 4 * (performance.now() - start), 1000));
  }
}
