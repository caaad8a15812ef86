package io.tapdisk.internal.cli;

import picocli.CommandLine;
import picocli.CommandLine.Option;

/** The options that every command and subcommand takes. picocli acts on them; nothing else reads them. */
@CommandLine.Command(
        versionProvider = Version.class,
        sortOptions = false,
        sortSynopsis = false,
        footerHeading = "%nExample:%n")
final class CommonOptions {
    @Option(
            names = {"-h", "--help"},
            usageHelp = true,
            description = "Show this help.")
    boolean help;

    @Option(names = "--version", versionHelp = true, description = "Show the version.")
    boolean version;

    /** XenServer's storage manager passes it to every call. */
    @Option(names = "--debug", hidden = true)
    boolean debug;
}
