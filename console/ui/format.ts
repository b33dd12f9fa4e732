import type { Money } from '../api/resources.js';

const UNITS = [
  { name: 'd', ms: 86_400_000 },
  { name: 'h', ms: 3_600_000 },
  { name: 'min', ms: 60_000 },
  { name: 's', ms: 1000 },
];

export function formatDuration(ms: number): string {
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 59_950) return `${(ms / 1000).toFixed(1)} s`;
  const whole = Math.max(ms, 60_000);
  const largest = UNITS.findIndex((unit) => whole >= unit.ms);
  return UNITS.slice(largest, largest + 2)
    .map((unit, position, [first = unit]) => ({
      amount: Math.floor((position === 0 ? whole : whole % first.ms) / unit.ms),
      name: unit.name,
    }))
    .filter(({ amount }) => amount > 0)
    .map(({ amount, name }) => `${amount} ${name}`)
    .join(' ');
}

export function formatRelative(time: number, now: number): string {
  const distance = Math.abs(now - time);
  const unit = UNITS.find(({ ms }) => distance >= ms);
  if (!unit || distance < 5000) return 'just now';
  const span = `${Math.floor(distance / unit.ms)} ${unit.name}`;
  return time < now ? `${span} ago` : `in ${span}`;
}

export function formatTime(iso: string): string {
  return new Date(iso).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
}

/** The digits are kept as given, since a price may be a fraction of a cent. */
export function formatMoney({ amount, currency }: Money): string {
  const [whole = '0', fraction = ''] = amount.split('.');
  const decimals = currency === 'credits' ? fraction : fraction.padEnd(2, '0');
  return `${whole}${decimals && `.${decimals}`} ${currency}`;
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** `pending_review` as "Pending review". */
export function sentence(code: string): string {
  return code.charAt(0).toUpperCase() + code.slice(1).replaceAll('_', ' ').toLowerCase();
}
