package io.tapdisk.system;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.internal.cbtutil.CbtUtil;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.img.TapdiskImg;
import io.tapdisk.internal.img.xen.ImgToQcow;
import io.tapdisk.internal.img.xen.QcowCreate;
import io.tapdisk.internal.img.xen.QcowToRaw;
import io.tapdisk.internal.img.xen.TapdiskDiff;
import io.tapdisk.internal.img.xen.TapdiskStream;
import io.tapdisk.internal.tapctl.TapCtl;
import io.tapdisk.internal.tdutil.TdUtil;
import io.tapdisk.internal.vhdutil.VhdUtil;
import java.io.BufferedOutputStream;
import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.util.Map;
import java.util.function.Supplier;
import java.util.regex.Pattern;

/** Runs the tools in one JVM that stays in a sandbox's folder, which is much quicker than starting one for each command. */
final class WarmTools implements AutoCloseable {
    private static final Map<String, Supplier<Object>> TOOLS = Map.of(
            "vhd-util",
            VhdUtil::new,
            "tap-ctl",
            TapCtl::new,
            "td-util",
            TdUtil::new,
            "cbt-util",
            CbtUtil::new,
            "tapdisk-img",
            TapdiskImg::new,
            "tapdisk-stream",
            TapdiskStream::new,
            "tapdisk-diff",
            TapdiskDiff::new,
            "qcow-create",
            QcowCreate::new,
            "img2qcow",
            ImgToQcow::new,
            "qcow2raw",
            QcowToRaw::new);
    private static final String WORD = "'([^']*)'|([\\p{L}\\d_./,:=+-]+)";

    @SuppressWarnings("ArrayRecordComponent")
    record Result(int status, byte[] bytes, String err) {
        String out() {
            return new String(bytes, UTF_8);
        }
    }

    private final Sandbox sandbox;
    private final Process process;
    private final DataOutputStream requests;
    private final DataInputStream replies;

    WarmTools(Sandbox sandbox) throws IOException {
        this.sandbox = sandbox;
        // With the tree's jars first, it can use their start-up cache.
        ProcessBuilder builder = sandbox.shell(
                        """
                        source '%1$s/libexec/launch.sh' '%1$s'
                        exec "${tool[@]}" -Duser.timezone=UTC -cp "$class_path":'%2$s' %3$s
                        """.formatted(Sandbox.DIST, System.getProperty("java.class.path"), WarmTools.class.getName()))
                .redirectError(ProcessBuilder.Redirect.INHERIT);
        process = builder.start();
        requests = new DataOutputStream(process.getOutputStream());
        replies = new DataInputStream(process.getInputStream());
    }

    /** Anything but a plain call of one tool goes to bash, and so to the real launchers. */
    Result run(String command) {
        try {
            if (!command.matches("(" + String.join("|", TOOLS.keySet()) + ")( (" + WORD + "))*")) {
                Sandbox.Outcome outcome = sandbox.attempt("{ " + command + "\n} > ../stdout");
                return new Result(outcome.status(), Files.readAllBytes(sandbox.file("../stdout")), outcome.err());
            }
            requests.writeUTF(command);
            requests.flush();
            return new Result(
                    replies.readInt(),
                    replies.readNBytes(replies.readInt()),
                    new String(replies.readNBytes(replies.readInt()), UTF_8));
        } catch (IOException e) {
            throw new UncheckedIOException(command, e);
        }
    }

    /** Returns the output of a command, which must succeed. */
    String outputOf(String command) {
        Result result = run(command);
        assertThat(result.status())
                .as("%s, which printed%n%s%s", command, result.out(), result.err())
                .isZero();
        return result.out();
    }

    @Override
    public void close() throws IOException {
        requests.close();
        process.onExit().join();
    }

    public static void main(String[] args) throws IOException {
        DataInputStream commands = new DataInputStream(System.in);
        DataOutputStream results = new DataOutputStream(new BufferedOutputStream(System.out));
        System.setIn(InputStream.nullInputStream());
        try {
            while (true) {
                serve(commands.readUTF(), results);
            }
        } catch (EOFException closed) {
            System.exit(0);
        }
    }

    private static void serve(String command, DataOutputStream results) throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        ByteArrayOutputStream err = new ByteArrayOutputStream();
        System.setOut(new PrintStream(out, true, UTF_8));
        System.setErr(new PrintStream(err, true, UTF_8));
        String[] args = Pattern.compile(WORD)
                .matcher(command)
                .results()
                .skip(1)
                .map(word -> word.group(1) == null ? word.group(2) : word.group(1))
                .toArray(String[]::new);
        results.writeInt(Cli.run(TOOLS.get(command.split(" ", 2)[0]).get(), args));
        for (ByteArrayOutputStream stream : new ByteArrayOutputStream[] {out, err}) {
            results.writeInt(stream.size());
            stream.writeTo(results);
        }
        results.flush();
    }
}
