/** A manifest's text as a URI path. Half of a surrogate pair would make the encoder throw. */
export function encodePath(path: string): string {
  return path.split('/').map(encodeSegment).join('/');
}

export function encodeSegment(text: string): string {
  return encodeURIComponent(text.toWellFormed());
}
