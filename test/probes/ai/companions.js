export default () => ({ zod: '^4' });
