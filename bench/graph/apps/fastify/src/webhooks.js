async function withRetry(attempt, left = 2) {
  try {
    return await attempt();
  } catch (error) {
    if (left === 0) throw error;
    return withRetry(attempt, left - 1);
  }
}

export function createWebhooks(url) {
  const send = (event) => (payload) =>
    withRetry(async () =>
      (await fetch(`${url}/${event}`, { method: 'POST', body: JSON.stringify(payload) })).json(),
    );
  return { completed: send('completed'), removed: send('removed') };
}
