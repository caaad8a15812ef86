package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.config.DiskSpec;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.DomainFile;
import io.tapdisk.internal.config.DomainKeys;
import io.tapdisk.internal.config.DomainSxp;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Sxp;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** What {@code create} and {@code new} share: finding and reading a configuration, and dry runs. */
abstract class ConfigCommand extends Subcommand {
    @Parameters(
            paramLabel = "FILE|NAME=VALUE",
            description = "The domain file, and settings that override its own. See --help_config.")
    private List<String> operands = new ArrayList<>();

    @Option(
            names = {"-f", "--defconfig"},
            paramLabel = "FILE",
            description = "The domain file.")
    private @Nullable String defconfig;

    @Option(
            names = {"-F", "--config"},
            paramLabel = "FILE",
            description = "A file of SXP, such as -n and list --long print.")
    private @Nullable String sxp;

    @Option(
            names = "--path",
            paramLabel = "FOLDERS",
            description = "Where to look for the file, with colons between. Default: .:/etc/xen")
    private @Nullable String path;

    @Option(
            names = {"-n", "--dryrun"},
            description = "Only print the configuration, as SXP. This needs no Xen.")
    private boolean dryRun;

    @Option(names = "--xl", description = "With -n, print the file that xl would get.")
    private boolean asXl;

    @Option(
            names = {"-q", "--quiet"},
            description = "Print only errors.")
    private boolean quiet;

    @Option(names = "--help_config", description = "List the settings.")
    private boolean helpConfig;

    @Option(
            names = {"-x", "--xmldryrun"},
            hidden = true)
    private boolean xml;

    /** It concerned only XML. */
    @Option(
            names = {"-s", "--skipdtd"},
            hidden = true)
    boolean skipDtd;

    @Option(
            names = {"-p", "--paused"},
            description = "Leave the domain paused.")
    boolean paused;

    @Option(
            names = {"-c", "--console_autoconnect"},
            description = "Attach to its console.")
    boolean console;

    @Mixin
    private final ViewerOptions viewer = new ViewerOptions();

    abstract void run(Domain domain) throws DiskException;

    @Override
    final void run() throws DiskException {
        viewer.requireAbsent();
        if (helpConfig) {
            print(DomainKeys.HELP + "Other keys go to xl as they are: see xl.cfg(5).");
        } else if (xml) {
            throw mistake("-x: Xen has dropped xend's XML. -n prints SXP, and -n --xl prints what xl gets.");
        } else if (asXl && !dryRun) {
            throw mistake("--xl needs -n.");
        } else if (asXl) {
            host().out().print(new Routes(host()).translate(read()));
        } else if (dryRun) {
            print(Sxp.print(DomainSxp.of("vm", read(), new Settings())));
        } else {
            run(read());
        }
    }

    final boolean isQuiet() {
        return quiet;
    }

    private Domain read() throws DiskException {
        List<String> files = new ArrayList<>();
        List<String> assignments = new ArrayList<>();
        operands.forEach(word -> (word.matches("(?s)\\s*\\w+\\s*=.*") ? assignments : files).add(word));
        Stream.of(defconfig, sxp).filter(Objects::nonNull).forEach(files::add);
        if (files.size() > 1) {
            throw mistake("Expected one file, and settings as NAME=VALUE, but got: " + String.join(", ", files));
        }
        String name = locate(files.isEmpty() ? "xmdefconfig" : files.getFirst());
        Path file = host().folder().resolve(name);
        // A dry run's output is a file that can be used as it is.
        if (!quiet && !dryRun && sxp == null) {
            printRow("Using config file \"%s\".", name);
        }
        DomainFile reader = new DomainFile(assignments);
        Domain domain = Domain.of(
                sxp == null ? reader.read(file, name) : reader.readSxp(file, name),
                host().folder(),
                quiet ? _ -> {} : host()::warn);
        for (DiskSpec disk : domain.disks()) {
            disk.requireDriver();
        }
        return domain;
    }

    private String locate(String name) throws DiskException {
        String folders = path == null ? host().configFolder().toString() : path;
        return (name.startsWith("/")
                        ? Stream.of(name)
                        : Stream.concat(Stream.of("."), Arrays.stream(folders.split(":", -1)))
                                .map(folder ->
                                        (folder.isEmpty() ? "." : folder) + "/" + name.replaceFirst("^\\./", "")))
                .filter(candidate -> Files.exists(host().folder().resolve(candidate))
                        && !Files.isDirectory(host().folder().resolve(candidate)))
                .findFirst()
                .orElseThrow(() -> new DiskException(
                        Errno.ENOENT,
                        "Unable to open config file: " + name
                                + (name.startsWith("/") ? "" : " (looked in .:" + folders + ")")));
    }

    static Domain identified(Domain domain) throws DiskException {
        return domain.uuid().isEmpty() ? domain.with("uuid", UUID.randomUUID()) : domain;
    }
}
