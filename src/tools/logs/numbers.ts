import { parseSize } from '../../core/util/units.ts'

const ZERO = 48
const POINT = 46
const EXACT_DIGITS = 15
const NUMBER = /^\+?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const GROUPED = /^[1-9]\d{0,2}([,.'’_\s])\d{3}(\1\d{3})*([.,]0+)?$/

/** A number such as `12`, `0.5` or `1e3`; otherwise NaN. Unlike `Number`, refuses blanks, signs and hex. */
export function readDecimal(text: string): number {
  // Nearly every number in a log is a few plain digits, which this loop reads much faster than `Number`.
  let digits = 0
  let divisor = 0
  let index = 0
  for (; index < text.length && index < EXACT_DIGITS; index++) {
    const code = text.charCodeAt(index)
    if (code >= ZERO && code <= ZERO + 9) {
      digits = digits * 10 + (code - ZERO)
      divisor *= 10
    } else if (code === POINT && divisor === 0 && index > 0) divisor = 1
    else break
  }
  if (index === text.length && index > 0) return divisor === 0 ? digits : digits / divisor
  return NUMBER.test(text) ? Number(text) : Number.NaN
}

/** A byte count as spreadsheets write it: `5120`, `5120.0`, `5,120`, `5 120` or `5 KiB`. */
export function readBytes(text: string): number {
  const plain = readDecimal(text)
  if (Number.isInteger(plain) && text.charCodeAt(text.length - 4) !== POINT) return plain
  if (/^[1-9]\d{0,2}\.000$/.test(text)) {
    throw new Error(`the size ${text} could be ${plain} or ${plain * 1000} bytes; save sizes as plain digits`)
  }
  // Bytes are whole, so a separator before three digits can only mark thousands.
  const grouped = GROUPED.exec(text)
  if (grouped) return Number(text.slice(0, text.length - (grouped[3]?.length ?? 0)).replace(/\D/g, ''))
  if (/b$/i.test(text)) return parseSize(text) ?? Number.NaN
  return readAmount(text)
}

/** An amount that may have a currency sign or a decimal comma. */
export function readAmount(text: string): number {
  const plain = readDecimal(text)
  if (!Number.isNaN(plain)) return plain
  const bare = text.replace(/[\p{Sc}\s]/gu, '')
  if (/^[1-9]\d{0,2},\d{3}$/.test(bare)) {
    throw new Error(`the comma in ${bare} could mark thousands or decimals; save numbers as 1234.5`)
  }
  if (/^\d{1,3}(,\d{3})+(\.\d+)?$/.test(bare) && !bare.startsWith('0'))
    return Number(bare.replaceAll(',', ''))
  return readDecimal(bare.replace(/\.(?=.*,)/g, '').replace(',', '.'))
}

/** A status as `200`, `200.0` or `200 OK`. HAProxy writes -1 where there was no reply. */
export function readStatus(text: string): number {
  const plain = readDecimal(text)
  if (!Number.isNaN(plain)) return plain
  return text === '-1' ? 0 : Number(/^(\d{3})(?: [A-Za-z]|,0+$)/.exec(text)?.[1])
}
