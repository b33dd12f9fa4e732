const PATHS = {
  alert: 'M8 2.2 14.3 13.3H1.7ZM8 6.5v3M8 11.4v.1',
  arrow: 'M3 8h10M9.5 4.5 13 8l-3.5 3.5',
  check: 'm3.5 8.5 3 3 6-7',
  chevron: 'm6 4 4 4-4 4',
  copy: 'M6 6h7.5v7.5H6ZM10 3.5v-1H2.5V10h1',
  cross: 'm4.5 4.5 7 7M11.5 4.5l-7 7',
  dot: 'M8 6a2 2 0 1 0 0 4 2 2 0 0 0 0-4ZM8 7.5v1',
  download: 'M8 2.5v8M4.5 7 8 10.5 11.5 7M3 13.5h10',
  key: 'M5.2 8.2a2.7 2.7 0 1 0 0 5.4 2.7 2.7 0 0 0 0-5.4ZM7.2 8.8l6-6M11 5l2 2',
  moon: 'M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7Z',
  pause: 'M6 4v8M10 4v8',
  plus: 'M8 3v10M3 8h10',
  stop: 'M8 2.5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11ZM4.2 11.8l7.6-7.6',
  sun: 'M8 5.3a2.7 2.7 0 1 0 0 5.4 2.7 2.7 0 0 0 0-5.4ZM8 1.3v1M8 13.7v1M1.3 8h1M13.7 8h1M3.3 3.3l.7.7M12 12l.7.7M3.3 12.7l.7-.7M12 4l.7-.7',
  tree: 'M2.5 4h11M6 8h7.5M9.5 12h4',
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

export function Logo() {
  return (
    <span class="logo">
      <span class="logo-mark">
        <Icon name="tree" />
      </span>
      Legate
    </span>
  );
}
