/**
 * Saves or restores the numbers that a reading keeps running. Each part of a reading names its own once, in a `carry`
 * method that serves both ways: `this.count = tape.number(this.count)`.
 */
export interface Tape {
  number(value: number): number;
  /** For an array of which nearly all is `blank`. */
  sparse(values: Float64Array, blank: number): void;
}

export class SavingTape implements Tape {
  readonly numbers: number[] = [];

  number(value: number): number {
    this.numbers.push(value);
    return value;
  }

  sparse(values: Float64Array, blank: number): void {
    for (let index = 0; index < values.length; index++) {
      if (!Object.is(values[index], blank)) this.numbers.push(index, values[index]);
    }
    this.numbers.push(-1);
  }
}

export class RestoringTape implements Tape {
  #at = 0;

  constructor(readonly numbers: ArrayLike<number>) {}

  number(): number {
    const value = this.numbers[this.#at++];
    // V8 would otherwise turn a field that counts into one for doubles, and discard the code that uses it.
    return Object.is(value, value | 0) ? value | 0 : value;
  }

  sparse(values: Float64Array, blank: number): void {
    values.fill(blank);
    for (let index; (index = this.number()) >= 0;) values[index] = this.number();
  }
}
