import type { Feature } from './assembly.js';

export const catalogue: Feature = () => {};
