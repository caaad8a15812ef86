package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.config.XlConf;
import java.io.InputStream;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.Optional;

/**
 * What a command is given, and where things are on this host.
 *
 * @param home the root of this installation
 * @param folder the working folder
 */
record Host(Path home, Path folder, Map<String, String> environment, InputStream in, PrintStream out, PrintStream err) {
    private static final String SYSTEM_PATH = "/usr/local/sbin:/usr/sbin:/sbin";

    static Host real() {
        return new Host(
                Path.of(System.getProperty("tapdisk.home", "")).toAbsolutePath(),
                Path.of("").toAbsolutePath(),
                System.getenv(),
                System.in,
                System.out,
                System.err);
    }

    private Path folderIn(String variable, String otherwise) {
        String chosen = environment.getOrDefault(variable, "");
        return folder.resolve(chosen.isEmpty() ? otherwise : chosen);
    }

    Path configFolder() {
        return folderIn("XEN_CONFIG_DIR", "/etc/xen");
    }

    Path scriptFolder() {
        return configFolder().resolve("scripts");
    }

    Path logFolder() {
        return folderIn("XEN_LOG_DIR", "/var/log/xen");
    }

    Path stateFolder() {
        return folderIn("XEN_LIB_DIR", "/var/lib/xen");
    }

    Path domainsFolder() {
        return folderIn("TAPDISK_DOMAINS_DIR", "/var/lib/tapdisk/domains");
    }

    XlConf xlConf() throws DiskException {
        return XlConf.read(configFolder().resolve("xl.conf"));
    }

    /** Ends with our own commands, which Xen's block-tap script looks for. */
    String searchPath() {
        return environment.getOrDefault("PATH", "/usr/bin:/bin") + ":" + SYSTEM_PATH + ":" + home.resolve("bin");
    }

    Optional<Path> find(String program, String path) {
        return Arrays.stream(path.split(":", -1))
                .filter(entry -> entry.startsWith("/"))
                .map(entry -> Path.of(entry, program))
                .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
                .findFirst();
    }

    void warn(String message) {
        err.println("Warning: " + Output.printable(message));
    }
}
