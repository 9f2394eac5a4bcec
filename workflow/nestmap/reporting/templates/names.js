// Finds areas by name, however the reader spells it: "De Kalb", "DEKALB" and "DeKalb County" all find DeKalb.
const KINDS_OF_AREA = /\b(county|co|parish|borough|district|city|municipality|province|region|of)\b/g;
const unaccented = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/\bsaint\b/g, "st");
const letters = (text) => text.replace(/[^\p{L}\p{N}]/gu, "");

// The positions of the names that match, the closest first.
function namesLike(names, typed) {
  const spellings = (text) => [letters(text), letters(text.replace(KINDS_OF_AREA, ""))];
  const [whole, bare] = spellings(unaccented(typed));
  const distance = (name) => {
    const [own, ownBare] = spellings(unaccented(name));
    const tests = [name === typed, own === whole, bare && ownBare === bare, own.includes(whole), bare && own.includes(bare)];
    return tests.findIndex(Boolean);
  };
  const distances = whole ? names.map(distance) : [];
  const found = [...distances.keys()].filter((area) => distances[area] >= 0);
  return found.sort((one, other) => distances[one] - distances[other] || names[one].length - names[other].length);
}
