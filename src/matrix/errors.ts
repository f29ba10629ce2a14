/** An error that a client may see. Its `cause` is for the log alone. */
export class MatrixError extends Error {
  readonly status: number;
  readonly errcode: string;

  constructor(status: number, errcode: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
    this.errcode = errcode;
  }

  get headers(): Record<string, string> {
    return {};
  }

  toJSON(): Record<string, unknown> {
    return { errcode: this.errcode, error: this.message };
  }
}

/** @see https://spec.matrix.org/latest/client-server-api/#rate-limiting */
export class LimitExceeded extends MatrixError {
  readonly retryAfterMs: number;

  constructor(limitKey: string, retryAfterMs: number) {
    super(429, 'M_LIMIT_EXCEEDED', `Too many requests (limit: ${limitKey})`);
    this.retryAfterMs = retryAfterMs;
  }

  override get headers(): Record<string, string> {
    return { 'Retry-After': String(Math.max(1, Math.ceil(this.retryAfterMs / 1000))) };
  }

  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), retry_after_ms: this.retryAfterMs };
  }
}

export function storeOutage(): MatrixError {
  return new MatrixError(503, 'M_UNKNOWN', 'A user store is unavailable. Try again later.');
}
