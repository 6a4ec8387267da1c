// Dash takes a number typed beside a slider only when the box loses focus. People press Enter.
document.addEventListener("keydown", (press) => {
  if (press.key === "Enter" && press.target.matches("input[type=number]")) {
    press.target.blur();
    press.target.focus();
  }
});
