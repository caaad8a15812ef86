package io.tapdisk.internal.cbtutil;

import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Toolbox;
import picocli.CommandLine;

@CommandLine.Command(
        name = "cbt-util",
        description = "Creates, reads, changes and merges changed-block logs.",
        subcommands = {CreateCommand.class, SetCommand.class, GetCommand.class, CoalesceCommand.class},
        footer = "  cbt-util create -n disk.cbtlog -s 1073741824")
public final class CbtUtil extends Toolbox {
    public static void main(String[] args) {
        int status = Cli.run(new CbtUtil(), args);
        // Unlike blktap's other tools, this one fails when it is given no command.
        System.exit(args.length == 0 ? Errno.EINVAL : status);
    }
}
