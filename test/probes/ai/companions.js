export default (_, version) => ({ zod: '^4', '@ai-sdk/openai': `^${Number.parseInt(version, 10) - 3}` });
