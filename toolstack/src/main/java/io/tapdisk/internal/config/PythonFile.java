package io.tapdisk.internal.config;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.Json;
import io.tapdisk.internal.sys.ThisProcess;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Path;
import java.util.List;
import java.util.Objects;

/** Evaluates a domain file that has logic. Python gets the text that was checked, and never opens the file. */
final class PythonFile {
    /** Reads [name, text, variables], and answers with a failure's [line, key, message] or a list of [line, key, value]. */
    private static final String EVALUATOR = """
            import ast, json, os, re, sys, traceback
            name, text, given = json.loads(sys.stdin.buffer.read())
            answer = os.fdopen(os.dup(1), 'w')
            os.dup2(2, 1)

            class Declared:
                checks = []
                def var(self, name, use=None, check=None):
                    self.checks.append((name, check))
                def check(self):
                    for name, check in self.checks:
                        if check:
                            scope[name] = check(name, scope.get(name))

            def plain(value):
                if isinstance(value, (list, tuple, range, map, filter)):
                    return [plain(item) for item in value]
                if isinstance(value, float) and value.is_integer() or isinstance(value, int):
                    return int(value)
                if isinstance(value, bytes):
                    return value.decode(errors='replace')
                return str(value) if isinstance(value, (str, float, os.PathLike)) else type(value)

            scope = dict(given, os=os, sys=sys, xm_file=name, xm_help=0, xm_vars=Declared())
            try:
                try:
                    tree = ast.parse(text, name)
                except TabError:
                    tree = ast.parse(re.sub(r'(?m)^[ \\t]+', lambda indent: indent[0].expandtabs(), text), name)
                exec(compile(tree, name, 'exec'), scope)
                lines = {}
                for node in ast.walk(tree):
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        lines[node.id] = max(node.lineno, lines.get(node.id, 0))
                result = {'settings': sorted([lines.get(key, 0), key, plain(value)] for key, value in scope.items()
                    if value is not None and re.fullmatch('(?!xm_)[a-z][a-z0-9_]*', key))}
            except BaseException as failure:
                ours = [frame.lineno for frame in traceback.extract_tb(failure.__traceback__) if frame.filename == name]
                line = ours[-1] if ours else getattr(failure, 'lineno', 0) or 0
                key = re.match(r'\\s*(\\w+)\\s*\\+?=', ''.join(text.split('\\n')[line - 1:line]))
                message = '%s: %s' % (type(failure).__name__, getattr(failure, 'msg', failure))
                result = {'failure': [line, key[1] if key else '', message]}
            answer.write(json.dumps(result, default=lambda kind: {'type': kind.__name__}))
            answer.close()
            """;

    private PythonFile() {}

    /**
     * @param logic where the first thing that needs Python stands
     * @param variables what the file finds set when it starts
     */
    static Settings evaluate(Path file, Source source, Place logic, Json.Members variables) throws DiskException {
        // The text was read before the check, when the path may have led elsewhere.
        if (!Source.read(trusted(file, logic), source.name()).equals(source)) {
            throw logic.error("the file changed while it was being read");
        }
        if (!(Json.read(run(Json.write(List.of(source.name(), source.text(), variables)), logic))
                instanceof Json.Members answer)) {
            throw logic.error("python3 ended before it had evaluated the file");
        }
        if (answer.get("failure") instanceof List<?> failure) {
            throw placeOf(source, failure).error(String.valueOf(failure.get(2)));
        }
        Settings settings = new Settings();
        for (Object entry : (List<?>) Objects.requireNonNull(answer.get("settings"))) {
            List<?> fields = (List<?>) entry;
            Place place = placeOf(source, fields);
            if (isPlain(fields.get(2))) {
                settings.set(place.key(), Value.of(place, fields.get(2)));
            } else if (DomainKeys.isKnown(place.key()) && place.line() > 0) {
                throw place.error("expected a string, a number or a list of them");
            }
        }
        return settings;
    }

    private static Path trusted(Path file, Place logic) throws DiskException {
        try {
            return new Trust(ThisProcess.userId()).resolve(file);
        } catch (Trust.Doubt doubt) {
            throw new DiskException(
                    Errno.EACCES,
                    logic.describe("not a plain assignment, and Python runs only a file that nobody besides root and"
                            + " you can write: " + doubt.getMessage()));
        } catch (IOException e) {
            throw DiskException.of(e, logic.describe("not a plain assignment, and cannot tell who can write the file"));
        }
    }

    /** Modules and functions are among a file's variables too. */
    private static boolean isPlain(Object value) {
        return value instanceof List<?> items
                ? items.stream().allMatch(PythonFile::isPlain)
                : !(value instanceof Json.Members);
    }

    private static Place placeOf(Source source, List<?> fields) {
        return new Place(source.name(), ((Number) fields.get(0)).intValue(), String.valueOf(fields.get(1)));
    }

    private static String run(String request, Place logic) throws DiskException {
        try {
            // -I keeps modules in the working folder from being imported.
            Process python = new ProcessBuilder("python3", "-I", "-c", EVALUATOR)
                    .redirectError(Redirect.INHERIT)
                    .start();
            try (OutputStream in = python.getOutputStream()) {
                in.write(request.getBytes(UTF_8));
            }
            return new String(python.getInputStream().readAllBytes(), UTF_8);
        } catch (IOException e) {
            throw DiskException.of(e, logic.describe("not a plain assignment, so it needs python3"));
        }
    }
}
