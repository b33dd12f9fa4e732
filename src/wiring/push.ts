import type { Feature } from './assembly.js';

export const push: Feature = () => {};
