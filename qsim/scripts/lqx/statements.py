"""Turn the statements of a program into functions of a scope. Each returns None, or the jump that it makes."""

from collections.abc import Callable
from typing import NamedTuple

from qsim.errors import InputError, quote
from qsim.scripts.lqx.expressions import Expressions, fault, items_of
from qsim.scripts.lqx.machine import Function, Machine, Scope
from qsim.scripts.lqx.syntax import Node, Token
from qsim.scripts.lqx.values import Value

TOO_DEEP = "calls and statements are nested too deeply; end the recursion sooner"


class Jump(NamedTuple):
    """A return with its value, or a break."""

    returns: bool
    value: Value = None


BREAK = Jump(returns=False)
Run = Callable[[Scope], Jump | None]


class Statements:
    """It has a method for each kind of node in `lqx.lark`."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.expressions = machine, Expressions(machine)
        self._declared: set[str] = set()
        self._in_function, self._loops = False, 0

    def of(self, node: Node) -> Run:
        """An error that comes of it gets its line, unless a statement inside it has given one."""
        where = node.where
        inner: Run = getattr(self, f"_{node.kind}")(*node.parts)
        if where is None or node.kind in ("program", "block"):
            return inner

        def run(scope: Scope) -> Jump | None:
            try:
                return inner(scope)
            except RecursionError:
                raise fault(TOO_DEEP, where) from None
            except InputError as error:
                if not error.file:
                    error.file, error.line = where
                raise

        return run

    def _block(self, *nodes: Node) -> Run:
        statements = [self.of(node) for node in nodes]

        def run(scope: Scope) -> Jump | None:
            for statement in statements:
                if jump := statement(scope):
                    return jump
            return None

        return run

    _program = _block

    def _expression(self, node: Node | None, _end: Token) -> Run:
        if node and node.kind == "variable" and node.parts[0].text == "continue":
            raise fault("LQX has no continue; put the rest of the loop inside an if", node.where)
        effect = self.expressions.effect(node)

        def run(scope: Scope) -> None:
            effect(scope)

        return run

    def _break(self, word: Token) -> Run:
        if not self._loops:
            raise fault("this break is in no loop; remove it", word.where)
        return lambda _: BREAK

    def _return(self, word: Token, node: Node | None) -> Run:
        if not self._in_function:
            raise fault("this return is in no function; remove it", word.where)
        value = self.expressions.effect(node)
        return lambda scope: Jump(True, value(scope))

    def _if(self, _word: Token, condition: Node, if_so: Node, if_not: Node | None) -> Run:
        holds, first = self.expressions.test(condition, "if"), self.of(if_so)
        second = self.of(if_not) if if_not else self._block()
        return lambda scope: first(scope) if holds(scope) else second(scope)

    def _body(self, node: Node) -> Run:
        self._loops += 1
        body = self.of(node)
        self._loops -= 1
        return body

    def _while(self, word: Token, condition: Node, body: Node) -> Run:
        return self._for(word, None, condition, None, body)

    def _for(self, word: Token, first: Node | None, condition: Node | None, step: Node | None, node: Node) -> Run:
        start, advance = self.expressions.effect(first), self.expressions.effect(step)
        goes_on, body = self.expressions.test(condition, word.text), self._body(node)

        def run(scope: Scope) -> Jump | None:
            start(scope)
            while goes_on(scope):
                if jump := body(scope):
                    return jump if jump.returns else None
                advance(scope)
            return None

        return run

    def _foreach(self, _word: Token, key: Node | None, variable: Node, source: Node, node: Node) -> Run:
        array, body, store = self.expressions.of(source), self._body(node), self.machine.store
        key_name, name = key.parts[0].text if key else None, variable.parts[0].text

        def run(scope: Scope) -> Jump | None:
            for found, value in items_of(array(scope), "foreach"):
                if key_name:
                    store(key_name, scope, found)
                store(name, scope, value)
                if jump := body(scope):
                    return jump if jump.returns else None
            return None

        return run

    def _function(self, _word: Token, name: Token, parameters: Node, block: Node) -> Run:
        if name.text in self._declared or name.text in self.machine.builtins:
            raise fault(f"there is already a function {quote(name.text)}; rename this one", name.where)
        self._declared.add(name.text)
        words = [token.text for token in parameters.parts if token]
        if len(set(words)) < len(words):
            raise fault(f"two parameters of {quote(name.text)} have one name; rename one", name.where)
        self._in_function = True
        body = self.of(block)
        self._in_function = False
        names = [word for word in words if word != "..."]
        function = Function(names, "..." in words, lambda scope: (body(scope) or BREAK).value)
        return lambda _: self.machine.functions.update({name.text: function})
