import type { Feature } from './assembly.js';

export const oauth: Feature = () => {};
