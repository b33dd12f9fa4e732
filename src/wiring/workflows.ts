import type { Feature } from './assembly.js';

export const workflows: Feature = () => {};
