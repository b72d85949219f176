import { createHash } from 'node:crypto';
import { Problem } from './errors.ts';

export interface Link {
  code: string;
  target: string;
}

export interface LinkStore {
  get(code: string): Promise<Link | undefined>;
  put(link: Link): Promise<void>;
  delete(code: string): Promise<void>;
  page(offset: number): Promise<Link[]>;
}

export function parseTarget(text: unknown): string {
  if (typeof text !== 'string' || !text.startsWith('/')) throw new Problem(400, 'Not a path');
  return text;
}

const codeFor = (target: string) => createHash('sha256').update(target).digest('hex').slice(0, 6);

async function preview(target: string): Promise<unknown> {
  const response = await fetch(`${process.env.PARTNER_URL}/preview?of=${encodeURIComponent(target)}`);
  return response.json();
}

export class LinkService {
  private readonly store: LinkStore;

  constructor(store: LinkStore) {
    this.store = store;
  }

  async shorten(target: string): Promise<Link> {
    const link = { code: codeFor(target), target };
    await this.store.put(link);
    return link;
  }

  async follow(code: string): Promise<string> {
    const link = await this.store.get(code);
    if (!link) throw new Problem(404, 'No such link');
    return link.target;
  }

  async describe(code: string) {
    return { code, preview: await this.follow(code).then(preview) };
  }

  retire(code: string) {
    return this.store.delete(code);
  }

  async *everything(): AsyncGenerator<Link> {
    for (let offset = 0; ; ) {
      const page = await this.store.page(offset);
      if (page.length === 0) return;
      yield* page;
      offset += page.length;
    }
  }
}
