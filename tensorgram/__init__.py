"""Word alignment with stochastic bracketing transduction grammars."""
