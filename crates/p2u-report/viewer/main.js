const run = JSON.parse(document.getElementById("data").textContent);
document.getElementById("name").textContent = run?.name ?? "";
for (const { cause, evidence, advice } of run?.findings ?? []) {
  document.getElementById("findings").appendChild(document.createElement("p")).textContent = `${cause}. ${evidence} ${advice}`;
}
