import type { DataClassification, Pricing } from '../manifests/profile.js';

/** What admission settled about a task beyond its scopes. */
export interface Terms {
  classification?: DataClassification;
  /** The budget of the task's whole tree. */
  budget?: Money;
  price?: Price;
  /** It stays set after the decision. */
  heldForApproval?: boolean;
}

export interface Money {
  /** A decimal number. */
  amount: string;
  currency: string;
}

export type Outcome = 'success' | 'partial' | 'failure';

export const WAIVERS = ['trial', 'freeTier'] as const;

/** The part of its provider's pricing that applies to one task. */
export interface Price extends Pick<Pricing, 'model' | 'currency'> {
  /** A decimal number. Absent when the manifest gives no base price. */
  perUnit?: string;
  multipliers?: Partial<Record<Outcome, number>>;
  waiver?: (typeof WAIVERS)[number];
  /** The counter of the trial, free tier or volume in which the task holds a place. */
  place?: { key: string; expiresAt?: number };
  /** What the task holds of its tree's budget, in steps of that budget's counter. */
  reserved?: number;
  /** The time that this pays for, if the price is hourly. Both grow as the task runs on. */
  reservedMs?: number;
}
