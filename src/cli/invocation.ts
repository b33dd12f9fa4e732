/** The shell words that run this program, which may not be on the user's PATH. */
export function invocation(): string {
  return [process.execPath, ...process.execArgv, process.argv[1] ?? ''].map(shellWord).join(' ');
}

function shellWord(word: string): string {
  return /^[\w./=@:-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
