import { setFlagsFromString } from 'node:v8';

const FLAG = '--heap-growing-percent';
const GROWTH_PERCENT = 30;

/**
 * On a machine with memory to spare, V8 lets garbage grow to three times what is live. With
 * thousands of agents or streams that would double the size of the process.
 */
export function limitHeapGrowth(): void {
  if (process.execArgv.some((argument) => argument.startsWith(FLAG))) return;
  setFlagsFromString(`${FLAG}=${GROWTH_PERCENT}`);
}
