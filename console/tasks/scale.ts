const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

const STEPS_MS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * HOUR),
];
const MAX_STEPS = 6;

/** The time axis. It ends on a round number, so a live bar grows along it instead of filling it. */
export class Scale {
  readonly steps: number;
  readonly stepMs: number;

  constructor(
    readonly start: number,
    end: number,
  ) {
    const spanMs = Math.max(1, end - start);
    const days = Math.ceil(spanMs / MAX_STEPS / (24 * HOUR));
    this.stepMs = STEPS_MS.find((step) => spanMs <= step * MAX_STEPS) ?? days * 24 * HOUR;
    this.steps = Math.ceil(spanMs / this.stepMs);
  }

  percentAt(time: number): number {
    return Math.max(0, ((time - this.start) / (this.steps * this.stepMs)) * 100);
  }
}
