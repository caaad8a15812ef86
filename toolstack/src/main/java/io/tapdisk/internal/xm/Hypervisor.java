package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Settings;
import io.tapdisk.internal.config.Value;
import io.tapdisk.internal.config.XlConf;
import io.tapdisk.internal.config.XlText;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.Unmatched;

/** The commands that concern the whole host. */
final class Hypervisor {
    private Hypervisor() {}

    @Command(description = "Prints Xen's messages.", footer = "  xm dmesg -c")
    static final class Dmesg extends Subcommand {
        @Option(
                names = {"-c", "--clear"},
                description = "Then empty the buffer.")
        private boolean clear;

        @Override
        void run() throws DiskException {
            host().out().print(xl().run(clear ? "dmesg -c" : "dmesg"));
        }
    }

    @Command(description = "Sends Xen debug keys. It answers in xm dmesg.", footer = "  xm debug-keys h")
    static final class DebugKeys extends Subcommand {
        @Parameters(paramLabel = "KEYS", description = "h lists them.")
        private String keys = "";

        @Override
        void run() throws DiskException {
            xl().run("debug-keys", keys);
        }
    }

    @Command(description = "Describes the host, or checks its settings.", footer = "  xm info --check")
    static final class Info extends Subcommand {
        @Option(
                names = {"-n", "--numa"},
                description = "Add the topology.")
        private boolean numa;

        @Option(
                names = {"-c", "--config"},
                description = "Print the settings of xl.conf instead.")
        private boolean config;

        @Option(
                names = "--check",
                description = "Instead, warn of dom0_mem with ballooning, and of too few grant frames.")
        private boolean check;

        @Override
        void run() throws DiskException {
            if (check) {
                List<String> findings = new HostCheck(host()).findings();
                findings.forEach(finding -> printRow("Warning: %s", finding));
                if (findings.isEmpty()) {
                    print("No problems found.");
                }
            } else if (config) {
                XlConf conf = host().xlConf();
                Settings all = conf.settings()
                        .copy()
                        .set("autoballoon", conf.autoballoon())
                        .set("output_format", conf.outputFormat());
                all.all()
                        .forEach((key, value) -> printRow(
                                "%-38s: %s", key, value instanceof Value.Text text ? text.text() : XlText.of(value)));
            } else {
                host().out().print(xl().run(numa ? "info -n" : "info"));
            }
        }
    }

    @Command(description = "Prints the logs of xl and of the hotplug scripts, the latest last.", footer = "  xm log")
    static final class Logs extends Subcommand {
        @Override
        void run() throws DiskException {
            Path folder = host().logFolder();
            try (DirectoryStream<Path> found = Files.newDirectoryStream(folder, "{xl-*,xen-hotplug}.log")) {
                List<Path> logs = new ArrayList<>();
                found.forEach(logs::add);
                logs.sort(Comparator.comparingLong(log -> log.toFile().lastModified()));
                for (Path log : logs) {
                    printRow("==> %s <==", log);
                    Files.copy(log, host().out());
                }
            } catch (IOException e) {
                throw DiskException.of(e, folder.toString());
            }
        }
    }

    @Command(description = "Runs xentop, with any options given.", footer = "  xm top")
    static final class Top extends Subcommand {
        @Unmatched
        private List<String> options = new ArrayList<>();

        @Override
        void run() throws DiskException {
            Program xentop = new Program(host(), "xentop");
            xentop.await(xentop.startOnTerminal(options));
        }
    }
}
