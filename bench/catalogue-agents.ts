const SYLLABLES = 'ka lo mi nu pa ra si tu vo za bi da fu go ha ji ku la mo ni'.split(' ');
const VOCABULARY = 20_000;
const SKILLS = 500;
const TAGS = 200;
const CATEGORIES = ['security', 'testing', 'documentation', 'deployment', 'monitoring'];

/** Makes the same agents and queries on every run. Words, tags and skills follow Zipf's law. */
export class Invention {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** An ASM of about 3 kB, with three skills and a manual. */
  manifest(number: number, endpoint: string) {
    const schema = () => ({
      type: 'object',
      properties: { [this.#word()]: { type: 'string', description: this.#words(6) } },
    });
    const skills = new Set<string>();
    while (skills.size < 3) skills.add(this.skill());
    const tier = { name: 'All', minVolume: 0, pricePerUnit: this.#below(500) / 100 };
    return {
      manifestVersion: '1.0',
      id: `agent:agent-${number}:v1`,
      name: this.#words(2),
      version: '1.0.0',
      offer: {
        summary: this.#words(10),
        description: this.#words(40),
        category: CATEGORIES[this.#below(CATEGORIES.length)],
        tags: [this.#tag(), this.#tag(), this.#tag()],
      },
      capabilities: [...skills].map((id) => ({
        id,
        name: this.#words(2),
        description: this.#words(12),
        schema: { input: schema(), output: schema() },
      })),
      pricing: { model: 'fixed', currency: 'USD', tiers: [tier] },
      documentation: { userManual: { format: 'markdown', content: this.#words(100) } },
      protocols: { a2a: { endpoint, version: '1.0' } },
    };
  }

  /** Most queries have words, drawn as the manifests' are, so the commonest are in every agent. */
  query(): Record<string, string> {
    const q = this.#words(1 + this.#below(3));
    const queries: Record<string, string>[] = [
      { q },
      { q },
      { q, maxPrice: '2', currency: 'USD' },
      { q, tag: this.#tag() },
      { tag: this.#tag() },
      { capability: this.skill(), maxPrice: '3' },
    ];
    return queries[this.#below(queries.length)] ?? {};
  }

  skill(): string {
    return `skill-${this.#rank(SKILLS)}`;
  }

  #tag(): string {
    return `tag-${this.#rank(TAGS)}`;
  }

  #words(count: number): string {
    return Array.from({ length: count }, () => this.#word()).join(' ');
  }

  #word(): string {
    // The multiplier keeps words of neighbouring ranks from sharing their first syllables.
    const digits = (((this.#rank(VOCABULARY) * 7919) % 152_000) + 8000).toString(SYLLABLES.length);
    return Array.from(digits, (digit) => SYLLABLES[parseInt(digit, SYLLABLES.length)]).join('');
  }

  #rank(count: number): number {
    return Math.floor(count ** this.#random());
  }

  #below(count: number): number {
    return Math.floor(this.#random() * count);
  }

  #random(): number {
    this.#state = (this.#state * 48_271) % 2_147_483_647;
    return this.#state / 2_147_483_647;
  }
}
