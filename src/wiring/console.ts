import type { Feature } from './assembly.js';

export const operatorConsole: Feature = () => {};
