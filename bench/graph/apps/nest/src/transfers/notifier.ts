export const NOTIFIER = 'NOTIFIER';

export interface Notifier {
  notify(event: object): Promise<unknown>;
}

export class WebhookNotifier implements Notifier {
  constructor(private readonly url: string) {}

  async notify(event: object) {
    return (await fetch(`${this.url}/events`, { method: 'POST', body: JSON.stringify(event) })).json();
  }
}
