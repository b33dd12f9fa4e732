import type { Feature } from './assembly.js';

export const telemetry: Feature = () => {};
