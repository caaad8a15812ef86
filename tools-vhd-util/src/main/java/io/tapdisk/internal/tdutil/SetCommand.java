package io.tapdisk.internal.tdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.List;
import picocli.CommandLine;

@CommandLine.Command(
        name = "set",
        customSynopsis = "td-util set vhd FILE hidden VALUE",
        description = "Sets the hidden flag, as vhd-util set does.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  td-util set vhd base.vhd hidden 1")
final class SetCommand extends TypedCommand {
    SetCommand() {
        super("FILE", "hidden", "VALUE");
    }

    @Override
    int onVhd(List<String> operands) throws DiskException {
        if (!operands.get(1).equals("hidden")) {
            throw new DiskException(Errno.EINVAL, "unknown field '" + operands.get(1) + "'; the only one is hidden");
        }
        return vhdUtil(List.of("set", "-n", operands.get(0), "-f", "hidden", "-v", operands.get(2)));
    }
}
