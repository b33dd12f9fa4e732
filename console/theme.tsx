import { Signal, useSignal } from './state/signal.js';
import { Icon } from './ui/icon.js';

const STORAGE_KEY = 'legate-theme';
const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const isDark = new Signal(false);

/** The system's theme, unless the user chose the other. */
export function followTheme(): void {
  apply();
  systemIsDark.addEventListener('change', apply);
}

function apply(): void {
  const theme = storage()?.getItem(STORAGE_KEY) ?? (systemIsDark.matches ? 'dark' : 'light');
  document.documentElement.dataset.theme = theme;
  isDark.set(theme === 'dark');
}

/** A browser that blocks cookies throws here, and should still get to read why it cannot sign in. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

export function ThemeSwitch() {
  const wantsDark = !useSignal(isDark);
  const theme = wantsDark ? 'dark' : 'light';
  const choose = () => {
    if (wantsDark === systemIsDark.matches) storage()?.removeItem(STORAGE_KEY);
    else storage()?.setItem(STORAGE_KEY, theme);
    apply();
  };
  return (
    <button class="icon-button" aria-label={`Use the ${theme} theme`} onClick={choose}>
      <Icon name={wantsDark ? 'moon' : 'sun'} />
    </button>
  );
}
