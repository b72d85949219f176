export class Problem extends Error {
  status: 400 | 401 | 404;

  constructor(status: Problem['status'], message: string) {
    super(message);
    this.status = status;
  }
}

export const toProblem = (error: Error) => ({
  status: error instanceof Problem ? error.status : (500 as const),
  title: error.message,
});
