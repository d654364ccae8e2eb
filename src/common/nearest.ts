const MAX_COMPARED_LENGTH = 64;

/** A hint that offers the valid names closest to a wrong one. */
export function didYouMean(wrong: string, valid: Iterable<string>): string {
  const typed = wrong.toLowerCase().slice(0, MAX_COMPARED_LENGTH);
  const ranked = [...new Set(valid)].map((name) => {
    const candidate = name.toLowerCase().slice(0, MAX_COMPARED_LENGTH);
    const unqualified = candidate.slice(candidate.indexOf(".") + 1);
    const distance = Math.min(editDistance(typed, candidate), editDistance(typed, unqualified));
    return { name, distance: candidate.includes(typed) ? Math.min(distance, 1.5) : distance };
  }).sort((a, b) => a.distance - b.distance);
  if (ranked.length === 0) return "";
  const closest = ranked.filter(({ distance }) => distance <= ranked[0].distance + 1).slice(0, 4);
  return `Did you mean ${closest.map(({ name }) => name).join(" or ")}?`;
}

function editDistance(a: string, b: string): number {
  const row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    let diagonal = row[0]++;
    for (let j = 1; j <= b.length; j++) {
      const substituted = diagonal + (a[i - 1] === b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = Math.min(substituted, row[j] + 1, row[j - 1] + 1);
    }
  }
  return row[b.length];
}
