export interface Position {
  line: number;
  column?: number;
}

export interface Problem extends Position {
  file?: string;
  /** RFC 6901, into the document; empty for the document as a whole. */
  pointer: string;
  message: string;
}

/** A problem whose line has not been looked up yet. */
export type Finding = Pick<Problem, 'pointer' | 'message'>;

/** One line, in the form that editors link: `agent.yaml:4:3: /metadata/name must be …`. */
export function formatProblem({ file, line, column, pointer, message }: Problem): string {
  const place =
    file === undefined ? `line ${line}` : [file, line, column].filter(Boolean).join(':');
  const text = `${place}: ${pointer ? `${pointer} ` : ''}${message}`;
  // Pointers hold the author's keys, which must not steer a terminal.
  return text.replace(/\p{Control}/gu, '\uFFFD');
}
