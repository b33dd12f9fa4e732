import { setFlagsFromString } from 'node:v8';

const FLAGS = [
  // With memory to spare, V8 lets garbage grow to three times what is live. With thousands of
  // agents or streams that would double the size of the process.
  '--heap-growing-percent=30',
  // Under load, V8 takes some objects of a request for long-lived and makes them in the old
  // generation, from where they keep the whole request alive until a full collection.
  '--no-allocation-site-pretenuring',
];

const nameOf = (flag: string) => flag.replace(/^--(no-)?|=.*/g, '');

/** Sets the garbage collector's flags, except those that Node was started with. */
export function tuneHeap(): void {
  const given = new Set(process.execArgv.map(nameOf));
  for (const flag of FLAGS) if (!given.has(nameOf(flag))) setFlagsFromString(flag);
}
