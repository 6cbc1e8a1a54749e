export class LineTooLong extends Error {
  constructor(limit: number) {
    super(`a line is longer than the limit of ${limit} characters`);
  }
}

/** Cuts a stream of text into lines, however it arrives in chunks, and holds at most `limit` characters. */
export class LineSplitter {
  private rest = '';

  constructor(private readonly limit = 65_536) {}

  push(chunk: string): string[] {
    const lines = chunk.split('\n');
    lines[0] = this.rest + lines[0];
    if (lines.some((line) => line.length > this.limit)) {
      this.rest = '';
      throw new LineTooLong(this.limit);
    }
    this.rest = lines.pop() ?? '';
    return lines;
  }

  /** The last line, if the stream ended without a newline. */
  end(): string[] {
    const rest = this.rest;
    this.rest = '';
    return rest ? [rest] : [];
  }
}
