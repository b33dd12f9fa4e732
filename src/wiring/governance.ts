import type { Feature } from './assembly.js';

export const governance: Feature = () => {};
