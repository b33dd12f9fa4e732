import type { Feature } from './assembly.js';

export const bridges: Feature = () => {};
